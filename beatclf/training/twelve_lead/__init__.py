"""Training the 12-lead model."""
