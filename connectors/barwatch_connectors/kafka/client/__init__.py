"""kafka-python's clients: their settings, logins and failures."""
