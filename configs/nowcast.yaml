# Starter: a nowcast of US GDP from four monthly series, as they were known on 4 November 2016.
# Model: after Mariano and Murasawa (2003). Data: US agencies, through the Federal Reserve Bank of New York.
components:
  common: {activity: {ar: {order: 2}}}
  regression: {const: constant}
  ar: {order: 1}
  noise: {}

dataset:
  file: ../examples/data/us_vintage_2016-11-04.csv  # six weeks later: ../examples/data/us_vintage_2016-12-16.csv
  y: [PAYEMS, INDPRO, DSPIC96, RSAFS, GDPC1]        # payrolls, production, income, sales and GDP
  transform: [log, diff, {scale: 100}]
  aggregate: {GDPC1: growth}

report: {title: A nowcast of US GDP}
