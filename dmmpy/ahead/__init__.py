"""What a fitted model's shocks do: the responses to them, their history, and forecasts given some of the future.

Both families are taken as one switching linear system, in plain NumPy, with the draws along a first axis.
"""
