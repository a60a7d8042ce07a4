# Gas and oil prices that are tied in the long run: a switching error-correction model.
# Model: Osmundsen, Kleppe and Oglend (2021), section 4. The data are simulated from their estimates.
regression:
  regimes: 2
  lags: 1
  switches: [intercept, coef, cov]
  cointegration: {vector: [1, -1]}  # {rank: 1} estimates it
  errors: normal                    # the paper also tries student

prior:
  intercept: {mean: 0, var: 0.04}
  coef:      {mean: 0, var: 1}
  cov:       {scale: 0.0333, dof: 3}
  dirichlet: 1

labels: {order_by: "cov[1,1]"}

dataset: {file: ../examples/data/oil_gas_simulated.csv, y: [log_gas, log_oil], nf: 10}

write: [par, fst, csv, pri, json]  # without the tables of every draw in every period, which take 120 MB
