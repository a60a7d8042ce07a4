"""Checks of whether a run, its priors and its model can be trusted."""
