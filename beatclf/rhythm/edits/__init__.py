"""A reviewer's corrections: the file that logs them, and applying them to labelled beats."""
