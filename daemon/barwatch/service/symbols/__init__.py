"""The symbol stage: each symbol's bars, watch and earnings dates."""
