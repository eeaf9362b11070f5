"""Back up, restore and forget: in the state folder, or with Kafka input in the state topic."""
