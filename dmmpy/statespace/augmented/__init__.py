"""Models that are Gaussian given further variables: counts, bounds, Student noise and stochastic volatility."""
