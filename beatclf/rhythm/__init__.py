"""From labelled beats to episodes, a record label, findings and a summary."""
