"""The moves of a chain, the sweep that joins them, and where it starts."""
