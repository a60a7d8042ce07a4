"""The work behind each command other than `run` and `detect`, in a file of its name."""
