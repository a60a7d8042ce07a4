"""What a fitted model implies for later periods: responses to its shocks, and forecasts given some of the future.

Both families are taken as one switching linear system, in plain NumPy, with the draws along a first axis.
"""
