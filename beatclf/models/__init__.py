"""The ECG models, their file format and the shipped files."""
