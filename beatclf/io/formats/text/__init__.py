"""Text tables. The start of a file is studied here, and pandas' compiled parser reads the rest."""
