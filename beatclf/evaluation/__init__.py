"""EC57 and challenge scores."""
