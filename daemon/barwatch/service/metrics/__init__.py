"""Prometheus metrics, and the probes that are served beside them."""
