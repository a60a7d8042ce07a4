# Starter: one factor with a switching mean behind several series.
# Data: growth in the US national accounts, FRED through statsmodels.
design: ../plugins/factor.py

ssm: {nx: 1, nu: 4, d: [0, 0]}

prior:
  drop:     {pdf: NT, mean: -2, var: 1, bounds: [-6, 0]}  # the factor's intercept in a recession
  phi:      {pdf: NT, mean: 0.2, var: 0.1, bounds: [-0.95, 0.95]}
  mean1:    &mean {pdf: NT, mean: 1, var: 4}
  mean2:    *mean
  mean3:    *mean
  loading1: &loading {pdf: NT, mean: 0.5, var: 4, bounds: [0, 10]}  # every series moves with the factor
  loading2: *loading
  loading3: *loading
  V1:       &noise {pdf: IG, s: 1, nu: 3}
  V2:       *noise
  V3:       *noise

processes:
  cycle: {dynamics: markov, states: [recession, expansion], dirichlet: [[6, 2], [2, 28]], switches: [a]}

mcmc: {simulrec: 10000}

dataset:
  file: ../examples/data/us_accounts.csv
  y: [consumption, investment, income]
  z: [const]
  transform: [log, diff, {scale: 100}]
  time: quarter
  nf: 4

write: [par, fst, csv, pri, json]  # without the tables of every draw in every period, which take 100 MB
