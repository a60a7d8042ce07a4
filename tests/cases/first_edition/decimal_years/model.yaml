regression: {regimes: 2, lags: 0, switches: [intercept]}
dataset: {file: data.csv, y: [y], time: year, sample: {to: 2004}}
mcmc: {burnin: 20, simulrec: 20, search: false}
write: [par]
