"""Features of a 12-lead ECG."""
