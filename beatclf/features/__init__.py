"""Numbers that describe a beat or a record, in families chosen by name."""
