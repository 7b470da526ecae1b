"""Training the beat model."""
