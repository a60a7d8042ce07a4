# Daily S&P 500 returns as a hidden Markov model with three regimes.
# Data: Yahoo Finance, through the arch package.
regression: {regimes: 3, switches: [intercept, cov]}

labels: {order_by: "cov[1,1]"}

mcmc: {simulrec: 10000}

dataset: {file: ../examples/data/sp500_returns.csv, y: [return], time: date, nf: 5}

write: [par, fst, csv, pri, json]  # without the tables of every draw in every period, which take 700 MB
