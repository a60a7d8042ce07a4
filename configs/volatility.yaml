# Stochastic volatility of daily S&P 500 returns, by the mixture of Kim, Shephard and Chib (1998).
# The mixture only approximates the law of a squared normal's logarithm. Data: Yahoo Finance, through the arch package.
design: ../plugins/volatility.py

ssm: {nx: 1, nu: 2, states: [log_variance]}

prior:
  mu:    {pdf: NT, mean: 0, sd: 10}                   # the mean of the log variance
  phi:   {pdf: BE, a: 20, b: 1.5, bounds: [-1, 1]}    # its persistence
  sigma: {pdf: NT, mean: 0, sd: 1, bounds: [0, null]} # the sd of its shocks

processes:
  component:
    dynamics: independent
    probabilities: [0.00730, 0.10556, 0.00002, 0.04395, 0.34001, 0.24566, 0.25750]
    switches: [c, G]

dataset:
  file: ../examples/data/sp500_returns.csv
  y: [return]
  z: [const]
  time: date
  transform: [log_square]  # which allows for returns of zero
  sample: {from: 2015}
  nf: 10

write: [par, fst, csv, pri, json]  # without the tables of every draw in every period
