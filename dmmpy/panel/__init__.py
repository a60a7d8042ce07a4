"""Several series with common factors. Given the factors, each series and each factor is a component model of its own.

    factor k:   f[k, t] = its parts
    series i:   y[i, t] = sum over k and lag of loading[i, k, lag] f[k, t - lag] + its own parts

Those are the panel's members. A slow series is seen only through its aggregate: see `data/paces.py`.
"""
