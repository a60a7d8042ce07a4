# Starter: a smooth trend and a cycle, with outliers.
# Data: US real GDP, FRED through statsmodels.
components:
  level: {varies: false}     # so the trend moves through its slope alone
  slope: {}
  cycle: {period: [6, 80]}   # in quarters
  noise: {outliers: true}

dataset:
  file: ../examples/data/us_accounts.csv
  y: [gdp]
  transform: [log, {scale: 100}]
  time: quarter
  nf: 8

report: {title: The trend and the cycle of US GDP}
