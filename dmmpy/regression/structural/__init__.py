"""Shocks that are identified by their variances in the regimes (Lanne, Lütkepohl and Maciejowska 2010).

    cov[k] = impact diag(variance[k]) impact'

The inverse of `impact` is called A, and that of a variance a precision. Each shock's precisions average 1 over the
regimes, which sets the scale of `impact` and favours no regime.
"""
