"""The price models' part of the engine."""
