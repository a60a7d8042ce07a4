# Monthly cases of polio in the United States: rare counts with a season, and a rate that may shift.
# Data: CDC, in Zeger (1988), through the R package glarma.
components:
  level: {breaks: true}
  seasonal: {period: 12, harmonics: 2, varies: false}
  ar: {}                        # outbreaks that die away
  observations: {law: poisson}  # the parts sum to the logarithm of the rate

dataset:
  file: ../examples/data/polio.csv
  y: [cases]
  time: month
  nf: 12

event_sizes: percent
