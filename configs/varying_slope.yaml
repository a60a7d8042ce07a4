# Starter: a regression whose intercept and slope drift, with outliers. Here, Okun's law.
# Data: FRED and BLS, through statsmodels.
components:
  level: {}                          # the intercept
  regression: {gdp_growth: varying}  # or `constant`
  noise: {outliers: true}

dataset: {file: ../examples/data/okun.csv, y: [unemployment_change], time: quarter}

report: {title: Okun's law over time}
