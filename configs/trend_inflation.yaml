# Trend inflation in the United States, with stochastic volatility in both shocks, after Stock and Watson (2016).
# Data: the PCE price index of FRED-QD (McCracken and Ng), Federal Reserve Bank of St. Louis.
components:
  level: {volatility: stochastic}
  noise: {volatility: stochastic, outliers: true}

mcmc: {thin: 2}  # a large move may be an outlier, or a wild spell of either shock

dataset:
  file: ../examples/data/us_pce_prices.csv
  y: [prices]
  time: quarter
  transform: [log, diff, {scale: 400}]  # in per cent a year
  nf: 8
