# Starter: a trend and a cycle, with outliers.
# Data: US real GDP, FRED through statsmodels.
design: ../plugins/trend_cycle.py

ssm: {nx: 4, nu: 4, d: [2, 2]}

prior:
  Vslope:  {pdf: IG, s: 0.01, nu: 6}
  Vcycle:  {pdf: IG, s: 2, nu: 6}
  Vnoise:  {pdf: IG, s: 0.1, nu: 6}
  damping: {pdf: BE, a: 6, b: 2, bounds: [0, 0.99]}
  period:  {pdf: BE, a: 3, b: 6, bounds: [6, 80]}  # quarters
  delta:   {pdf: BE, a: 2, b: 4, bounds: [4, 100]}  # an outlier's variance, as a multiple of Vnoise

processes:
  outlier: {dynamics: independent, dirichlet: [38, 2], switches: [G]}

dataset:
  file: ../examples/data/us_accounts.csv
  y: [gdp]
  transform: [log, {scale: 100}]
  time: quarter
  nf: 8
