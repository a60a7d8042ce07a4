"""Finding the modes of a posterior, and moving between them. It serves any chain that is `Roaming`."""
