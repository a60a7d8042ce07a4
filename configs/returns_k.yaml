# Daily S&P 500 returns with an unknown number of regimes. Try: dmmpy sensitivity returns_k.yaml
# Model: Castellano and Scaccia (2007). Data: Yahoo Finance, through the arch package.
regression:
  regimes: {max: 8, prior: uniform}
  switches: [intercept, cov]

prior: {form: hierarchical, dirichlet: 1}

labels: {order_by: "cov[1,1]"}

mcmc: {sampler: reversible-jump, simulrec: 10000, thin: 30}

dataset:
  file: ../examples/data/sp500_returns.csv
  y: [return]
  time: date
  sample: {from: 2017}
  nf: 5
