# The Nile's yearly flow, with outliers and level shifts.
# Model: Fiorentini, Planas and Rossi (2012), section 5.1. Data: Cobb (1978).
design: ../plugins/nile.py

ssm:
  nx: 1
  nu: 2
  d: [1, 1]  # order of integration; number of non-stationary states

prior:
  Ve:    {pdf: IG, s: 60000, nu: 6, bounds: [0, 5e4]}  # variance of the noise
  Vmu:   {pdf: IG, s: 60000, nu: 6, bounds: [0, 5e4]}  # variance of a shift
  delta: {pdf: BE, a: 2, b: 4, bounds: [1, 20]}        # an outlier's variance, as a multiple of Ve

processes:
  outlier: {dynamics: independent, dirichlet: [16, 2], switches: [G]}
  shift:   {dynamics: independent, dirichlet: [16, 2], switches: [R]}

mcmc: {seed: 0, burnin: 1000, simulrec: 5000}

dataset:
  file: ../examples/data/nile.csv
  y: [volume]
  time: year
  nf: 10
