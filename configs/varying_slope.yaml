# Starter: a regression whose intercept and slope drift, with outliers. Here, Okun's law.
# Data: FRED and BLS, through statsmodels.
design: ../plugins/varying_slope.py

ssm:
  nx: 2
  nu: 3
  d: [1, 2]
  multiply: {2: gdp_growth}  # state 2 enters the series times this column of z

prior:
  Vintercept: {pdf: IG, s: 0.002, nu: 4}
  Vslope:     {pdf: IG, s: 0.001, nu: 4}
  Vnoise:     {pdf: IG, s: 0.2, nu: 4}
  delta:      {fixed: 9}  # an outlier's variance, as a multiple of Vnoise

processes:
  outlier: {dynamics: independent, dirichlet: [38, 2], switches: [G]}

dataset: {file: ../examples/data/okun.csv, y: [unemployment_change], z: [gdp_growth], time: quarter}
