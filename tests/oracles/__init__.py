"""Answers that share no code with dmmpy. Nothing in here imports it."""
