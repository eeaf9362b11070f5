"""Alerts to an HTTP endpoint, as CloudEvents or as chat text."""
