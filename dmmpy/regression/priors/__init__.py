"""A regression's prior: its defaults, its density, and draws from it."""
