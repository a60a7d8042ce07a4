"""Recursions at a given theta: the Kalman filter, its backward pass, the smoother and the particle filter."""
