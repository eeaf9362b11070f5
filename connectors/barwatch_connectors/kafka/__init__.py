"""Kafka: bars in, events out, and state that any worker can take over."""
