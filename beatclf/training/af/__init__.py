"""Training the AF model."""
