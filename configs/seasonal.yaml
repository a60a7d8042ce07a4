# Starter: a trend and a quarterly pattern, with outliers. For monthly data set the period to 12.
# Data: carbon dioxide at Mauna Loa, Keeling and Whorf, through statsmodels.
components:
  level: {}
  slope: {}
  seasonal: {period: 4}
  noise: {outliers: true}

dataset: {file: ../examples/data/co2.csv, y: [co2], time: quarter, nf: 8}

report: {title: Carbon dioxide at Mauna Loa}
