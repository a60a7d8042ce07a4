# US GDP growth, with recessions and the Great Moderation.
# Model: Fiorentini, Planas and Rossi (2012), section 5.2. Data: BEA, in Greene (2003).
design: ../plugins/us_gdp.py

ssm:
  nx: 2
  nu: 1
  d: [0, 0]

prior:
  alpha1: {pdf: NT, mean: -0.5, var: 0.2, bounds: [-1, 0]}   # mean growth in a recession
  alpha2: {pdf: NT, mean: 1, var: 0.2, bounds: [0, 2]}       # and in an expansion
  phi:    {pdf: NT, mean: 0, var: 0.1, bounds: [-0.9, 0.9]}
  delta:  {pdf: BE, a: 2, b: 4, bounds: [0, 1]}              # the calm variance, as a share of Ve
  Ve:     {pdf: IG, s: 5, nu: 6, bounds: [0, 5]}

processes:
  S1: {dynamics: markov, states: [recession, expansion], dirichlet: [[6, 2], [2, 18]], switches: [a]}
  S2: {dynamics: markov, states: [volatile, calm], dirichlet: [[6, 2], [2, 18]], switches: [R]}

mcmc: {seed: 0, burnin: 1000, simulrec: 5000, thin: 12}

dataset:
  file: ../examples/data/us_gdp.csv
  y: [growth]
  time: quarter
  nf: 10
