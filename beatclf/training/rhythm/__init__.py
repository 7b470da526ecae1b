"""Training the rhythm model."""
