"""Altered and spliced copies of training records."""
