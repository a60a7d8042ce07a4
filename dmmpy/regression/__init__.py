"""Switching regressions: hidden Markov models, MS-VAR and MS-VECM.

w[t] = B[Z[t]] x[t] + e[t]        e[t] normal or Student-t, with scale matrix cov[Z[t]]

w is y, or its change in the error-correction form. x holds a one, the lags of w, z, and beta' y[t-1].
"""
