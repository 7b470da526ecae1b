"""Argument parsing and printing. Commands import the numeric libraries only when they run."""
