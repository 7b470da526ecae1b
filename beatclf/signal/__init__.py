"""Filters, resampling, quality and the choice of lead."""
