"""The series that a model names: from a file or a table in memory to arrays on a calendar."""
