"""Estimators, balancing, the model file and the shipped models."""
