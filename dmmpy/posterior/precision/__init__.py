"""Monte Carlo errors, effective sample sizes and R-hat."""
