"""The moves of models that are not Gaussian: counts, bounds, Student noise and stochastic volatility."""
