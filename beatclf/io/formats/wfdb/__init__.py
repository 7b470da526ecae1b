"""WFDB records, read directly: the wfdb package takes over a second to import."""
