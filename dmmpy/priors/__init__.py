"""Priors of single parameters, for both families of models."""
