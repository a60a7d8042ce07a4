"""Forecasts: past the sample, one step ahead within it, and of a held-out end."""
