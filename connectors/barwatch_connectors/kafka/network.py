"""The former home of `make_network`."""

from barwatch_connectors.kafka.client.guards import make_network

__all__ = ["make_network"]
