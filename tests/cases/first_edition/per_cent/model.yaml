components: {level: {}, noise: {}}
dataset: {file: data.xlsx, y: [y], time: year}
mcmc: {burnin: 20, simulrec: 20, search: false}
write: [par]
