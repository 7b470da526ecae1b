"""From the channels of a file, with their names, units and times, to the leads of a recording."""
