# Filardo's (1994) recessions in US industrial production, whose odds follow a leading indicator.
# Data: his, through statsmodels. `leading` is the indicator's growth in the month before, so it reaches one month ahead.
design: ../plugins/hamilton.py

ssm: {nx: 5, nu: 1, states: [drift, deviation]}

prior:
  low:  {pdf: NT, mean: -0.5, var: 1, bounds: [null, 0]}
  high: {pdf: NT, mean: 0.5, var: 1, bounds: [0, null]}
  V:    {pdf: IG, s: 2, nu: 4}
  phi1: &weak {pdf: NT, mean: 0, var: 0.1}
  phi2: *weak
  phi3: *weak
  phi4: *weak

processes:
  cycle: {dynamics: logistic, states: [recession, expansion], drivers: [const, leading], switches: [a]}

dataset: {file: ../examples/data/filardo.csv, y: [growth], time: month, nf: 1}

write: [par, dis, fst, csv, pri, json]  # without every draw of the states
