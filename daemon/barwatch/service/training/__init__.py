"""The background work on the price models."""
