# Starter: a trend and a quarterly pattern, with outliers. For monthly data set nx to 13, and SEASONS in the plugin.
# Data: carbon dioxide at Mauna Loa, Keeling and Whorf, through statsmodels.
design: ../plugins/seasonal.py

ssm: {nx: 5, nu: 4, d: [2, 5]}

prior:
  Vlevel:  {pdf: IG, s: 0.2, nu: 4}
  Vslope:  {pdf: IG, s: 0.001, nu: 4}
  Vseason: {pdf: IG, s: 0.005, nu: 4}
  Vnoise:  {pdf: IG, s: 0.05, nu: 4}
  delta:   {fixed: 25}  # an outlier's variance, as a multiple of Vnoise

processes:
  outlier: {dynamics: independent, dirichlet: [48, 2], switches: [G]}

dataset: {file: ../examples/data/co2.csv, y: [co2], time: quarter, nf: 8}
