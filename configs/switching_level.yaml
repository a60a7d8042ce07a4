# A local level with a switching noise variance. Try: dmmpy compare switching_level.yaml --regimes 1..3
# Model: Frühwirth-Schnatter (2001), section 4.1. The data are simulated as there:
# Q = 0.001, V = 0.01 and 0.1, and a probability of 0.95 of staying in either state.
design: ../plugins/switching_level.py

ssm:
  nx: 1
  nu: 2
  d: [1, 1]

prior:
  Q: {pdf: IG, s: 0.002, nu: 2}
  V: {pdf: IG, s: 0.04, nu: 2, each: noise}  # V[1], V[2], ...

processes:
  noise: {dynamics: markov, states: 2, dirichlet: 1, switches: [G]}

labels: {order_by: V}

dataset:
  file: ../examples/data/switching_level.csv
  y: [y]
  nf: 5
