# Daily dollar returns in Norwegian and Swedish crowns: a VAR(1) in which everything switches.
# Model: Osmundsen, Kleppe and Oglend (2021), section 3.2. Data: European Central Bank.
regression:
  regimes: 2
  lags: 1
  switches: [intercept, coef, cov]

prior:
  intercept: {mean: 0, var: 0.04}
  coef:      {mean: 0, var: 1}
  cov:       {scale: 1, dof: 3}
  dirichlet: 1

labels: {order_by: "cov[1,1]"}

mcmc: {sampler: gibbs, simulrec: 20000}

dataset: {file: ../examples/data/fx_nok_sek.csv, y: [nok, sek], time: date, nf: 5}

write: [par, fst, csv, pri, json]  # without the tables of every draw in every period, which take 1 GB
