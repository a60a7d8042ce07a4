"""From a data file alone to its outliers and breaks: finding the series, choosing a model for each, and running it."""
