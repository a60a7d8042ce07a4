components: {level: {}, regression: [x], noise: {}}
dataset: {file: data.csv, y: [y], time: year}
mcmc: {burnin: 20, simulrec: 20, search: false}
write: [par]
