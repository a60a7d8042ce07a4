# Breaks in the US real interest rate, on the sample of Garcia and Perron (1996).
# Their number is unknown: `dmmpy compare real_rate.yaml --regimes 1..7` gives its posterior.
# Data: the bill rate less inflation, from FRED and BLS through statsmodels.
regression:
  regimes: 3  # two breaks
  switches: [intercept, cov]
  process: {dynamics: breaks}

prior:  # in percent a year. The posterior of the number of breaks depends on it.
  intercept: {mean: 1.5, var: 9}
  cov: {scale: 12, dof: 4}

dataset:
  file: ../examples/data/us_real_rate.csv
  y: [rate]
  time: quarter
  sample: {from: 1961Q1, to: 1986Q3}
  nf: 8
