# Starter: Hamilton's (1989) switching mean with AR(4) deviations, on his GNP data.
design: ../plugins/hamilton.py

ssm: {nx: 5, nu: 1, d: [0, 0]}

prior:
  low:  {pdf: NT, mean: -0.5, var: 0.2, bounds: [-2, 0.3]}
  high: {pdf: NT, mean: 1.2, var: 0.2, bounds: [0.3, 3]}
  V:    {pdf: IG, s: 3, nu: 6}
  phi1: &weak {pdf: NT, mean: 0, var: 0.1}  # an AR(4) that is not stationary has no density
  phi2: *weak
  phi3: *weak
  phi4: *weak

processes:
  cycle: {dynamics: markov, states: [recession, expansion], dirichlet: [[6, 2], [2, 18]], switches: [a]}

mcmc: {thin: 4}

dataset: {file: ../examples/data/hamilton_gnp.csv, y: [growth], time: quarter, nf: 8}
