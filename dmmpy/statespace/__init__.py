"""The conditionally Gaussian state-space family.

y[t] = c z[t] + H x[t]   + G u[t]        u[t] ~ N(0, I)
x[t] = a      + F x[t-1] + R u[t]
"""
