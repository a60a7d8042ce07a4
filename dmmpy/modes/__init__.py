"""The search for the modes of a posterior, and the pseudo-marginal step between them, for any `Searchable` chain."""
