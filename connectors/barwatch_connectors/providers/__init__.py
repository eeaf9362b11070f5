"""Daily bars from data providers. `source.py` follows them, and `chain.py` asks once."""
