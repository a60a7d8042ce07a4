"""The kinds of process, each with its prior and its kernels."""
