# Okun's law in the US: does the link from growth to unemployment have regimes, and how many?
# Model: after Sögner (2000), section 4.2. Data: FRED and BLS, through statsmodels.
regression:
  regimes: {max: 5, prior: poisson, rate: 2}
  lags: 1

prior: {form: conjugate, dirichlet: {stay: 4, move: 1}}

mcmc: {sampler: birth-death, simulrec: 10000, thin: 10}

dataset: {file: ../examples/data/okun.csv, y: [unemployment_change], z: [gdp_growth], time: quarter}
