"""Analysing files and folders into an output folder: in parallel, atomically and resumably."""
