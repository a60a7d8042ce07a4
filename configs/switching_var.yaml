# A simulated VAR(1) with two regimes, whose number the birth-death sampler has to find.
# Model: Sögner (2000), section 4.1.
regression:
  regimes: {max: 5, prior: poisson, rate: 2}
  lags: 1

prior:
  form: conjugate  # each variance below is a multiple of its equation's error variance
  intercept: {mean: 0.25, var: 5}
  coef:      {mean: 0, var: 2}
  cov:       {scale: 0.08, dof: 6}
  dirichlet: {stay: 4, move: 1}

labels: {order_by: "intercept[1]"}

mcmc: {sampler: birth-death, simulrec: 10000, thin: 10}

dataset: {file: ../examples/data/switching_var.csv, y: [y1, y2], nf: 4}
