"""Everyday questions, each put to a data file or a model: what comes next, did it work, and what is new."""
