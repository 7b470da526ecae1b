"""Fitting the detector's network. `python -m beatclf.training.detector` rebuilds its weights."""
