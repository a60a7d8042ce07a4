"""The marginal likelihood, by bridge sampling."""
