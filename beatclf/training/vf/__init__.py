"""Training the VF model."""
