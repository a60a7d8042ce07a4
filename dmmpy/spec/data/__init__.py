"""From a data file, however it is laid out, to columns in order of time."""
