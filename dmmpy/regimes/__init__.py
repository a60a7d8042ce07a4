"""Regime processes, their product Z, and their transition probabilities."""
