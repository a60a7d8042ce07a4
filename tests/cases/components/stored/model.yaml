# Every part, under the default priors. The run beside it must stay readable.
components:
  level: {breaks: true}
  slope: {breaks: true}
  seasonal: {period: 2}
  cycle: {}
  ar: {}
  regression: {gdp_growth: constant}
  noise: {outliers: true}
mcmc: {burnin: 10, simulrec: 5}
dataset: {file: data.csv, y: [unemployment_change], time: quarter}
write: [par, json]
