# Starter: what monetary policy does, in a VAR of seven US series with a calm and a volatile regime.
# Model: after Giannone, Lenza and Primiceri (2015) and Uhlig (2005). Data: FRED-QD (McCracken and Ng).
regression: {regimes: [calm, volatile], lags: 4, switches: [cov]}
prior: {coef: minnesota}
identify: {signs: {policy: {rate: "+", prices: "-", investment: "-"}}, steps: 4}
labels: {order_by: "cov[1,1]"}
dataset:
  file: ../examples/data/us_economy.csv
  y: [gdp, prices, consumption, investment, hours, wages, rate]
  transform: {rate: [], others: [log, {scale: 100}]}
  nf: 12
write: [par, dis, fst, csv, pri, json]  # without the innovations of every draw, which take 120 MB
report: {title: What US monetary policy does}
