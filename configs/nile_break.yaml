# One break in the mean and the variance of the Nile's flow.
# Data: Cobb (1978). `dmmpy compare nile_break.yaml --regimes 1..4` weighs it against none, two and three.
regression:
  regimes: [before, after]
  switches: [intercept, cov]
  process: {dynamics: breaks}

prior:
  intercept: {mean: 900, var: 40000}
  cov: {scale: 60000, dof: 4}

dataset: {file: ../examples/data/nile.csv, y: [volume], time: year, nf: 10}
