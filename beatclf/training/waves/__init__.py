"""Training the wave model."""
