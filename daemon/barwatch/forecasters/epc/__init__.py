"""Error prediction and correction: `model`, and the parts that it is made of."""
