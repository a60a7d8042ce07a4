# Stochastic volatility of daily S&P 500 returns, with the priors of the R package stochvol.
# Data: Yahoo Finance, through the arch package.
components:
  noise: {volatility: stochastic}

prior:
  noise_sd: {pdf: lognormal, mean: 0, sd: 5}
  noise_volatility_persistence: {pdf: BE, a: 20, b: 1.5, bounds: [-1, 1]}
  noise_volatility_sd: {pdf: NT, mean: 0, sd: 1}  # of the shocks to the log variance

dataset:
  file: ../examples/data/sp500_returns.csv
  y: [return]
  time: date
  sample: {from: 2015}
  nf: 10

write: [par, fst, csv, pri, json]  # without the tables of every draw in every period
