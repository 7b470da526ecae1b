"""Checking and correcting recordings in the browser. The page itself is in static/."""
