"""Translating a design that was written for DMM in MATLAB into a Python plugin.

The function is run once, with the model's sizes as numbers and theta as symbols. What depends on the sizes alone is
worked out on the way: shapes, indices, loops. What depends on theta is written down, entry by entry.
"""
