# Starter: the US output gap, as the cycle that GDP and unemployment share.
# Model: after Clark (1989). Data: FRED-QD (McCracken and Ng).
components:
  common:
    gap: {ar: {order: 2}, noise: {outliers: true}, lags: 1}
  level: {}
  noise: {outliers: true}
  series: {GDPC1: {slope: {}}}

dataset:
  file: ../examples/data/us_gdp_unemployment.csv
  y: [GDPC1, UNRATE]
  transform: {GDPC1: [log, {scale: 100}]}

report: {title: The US output gap}
