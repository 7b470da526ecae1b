"""Training the record model."""
