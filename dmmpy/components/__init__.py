"""Component models: a way of writing a state-space model. They build a design, and have no sampler of their own.

y[t] = level + seasonal + cycle + ar + regression + noise + outlier
"""
