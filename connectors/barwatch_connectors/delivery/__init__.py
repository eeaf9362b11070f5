"""How events leave the store's outbox."""
