components: {level: {}, seasonal: {period: 5}, noise: {}}
dataset: {file: data.csv, y: [y], time: date}
mcmc: {burnin: 20, simulrec: 20, search: false}
write: [par]
