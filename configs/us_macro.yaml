# US inflation, unemployment and interest rate: a VAR(4) in which only the covariance switches.
# Model: Osmundsen, Kleppe and Oglend (2021), section 3.3. Data: FRED and BLS, through statsmodels.
regression:
  regimes: 2
  lags: 4
  switches: [cov]

prior:
  intercept: {mean: 0, var: 0.04}
  coef:      {mean: 0, var: 1}
  cov:       {scale: 1, dof: 4}
  dirichlet: 1

labels: {order_by: "cov[1,1]"}

dataset: {file: ../examples/data/us_macro.csv, y: [inflation, unemployment, interest_rate], time: quarter, nf: 8}
