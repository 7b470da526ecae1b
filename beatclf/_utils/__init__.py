"""Helpers with nothing of the heart in them."""
