"""The HTML page of one record."""
