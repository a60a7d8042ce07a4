# US GDP growth with a switching mean: the shortest model file, with default priors.
# Data: BEA, in Greene (2003).
regression: {regimes: 2, switches: [intercept]}

mcmc: {simulrec: 20000}

dataset: {file: ../examples/data/us_gdp.csv, y: [growth], time: quarter, nf: 4}
