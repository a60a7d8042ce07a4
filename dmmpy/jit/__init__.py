"""How Numba is driven: kernels, the records they share, and the cache of machine code."""
