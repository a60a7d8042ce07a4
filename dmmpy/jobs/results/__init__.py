"""Finished runs: the `Result` that Python holds, and loading one from disk."""
