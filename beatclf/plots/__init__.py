"""Strips, trends and galleries, drawn from arrays and tables."""
