"""The forward and backward recursions of a hidden Markov model."""
