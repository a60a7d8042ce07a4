"""From a data file, however it is laid out, to a table of named columns."""
