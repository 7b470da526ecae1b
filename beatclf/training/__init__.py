"""Fitting under a scheme, and recipes."""
