# The US/UK real exchange rate, with regimes of volatility. Try: dmmpy compare exchange_rate.yaml --regimes 1..5
# Model: Frühwirth-Schnatter (2001), section 5. Data: Lothian and Taylor (1996).
design: ../plugins/exchange_rate.py

ssm:
  nx: 3
  nu: 2
  d: [1, 1]

prior:  # the variances' scales are twelve times the paper's, whose data are monthly
  Vp:   {pdf: IG, s: 48, nu: 6}
  phi1: {pdf: NT, mean: 0.5, var: 0.25, bounds: [-2, 2]}  # an AR(2) that is not stationary has no density
  phi2: {pdf: NT, mean: 0, var: 0.1, bounds: [-1, 1]}
  V:    {pdf: IG, s: 192, nu: 6, each: vol}               # V[1], V[2], ...

processes:
  vol: {dynamics: markov, states: 4, dirichlet: 1, switches: [R]}

labels: {order_by: V}

dataset:
  file: ../examples/data/us_uk_real_exchange_rate.csv
  y: [log_real_rate]
  time: year
  nf: 5
