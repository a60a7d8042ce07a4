# Starter: a coincident index of US activity, whose mean drops in a recession.
# Model: after Chauvet (1998) and Camacho, Pérez-Quirós and Poncela (2015). Data: FRED-MD (McCracken and Ng).
components:
  common:
    activity:
      ar: {order: 0, mean: {states: [recession, expansion], duration: [10, 60]}}
      noise: {outliers: true}  # shared by all series, as in 2020
  regression: {const: constant}
  noise: {outliers: true}
  series: {PAYEMS: {ar: {}}, CMRMTSPLx: {ar: {}}}

dataset:
  file: ../examples/data/fred_md_coincident.csv
  y: [INDPRO, PAYEMS, W875RX1, CMRMTSPLx]  # production, payrolls, income and sales
  transform: [log, diff, {scale: 100}]

report: {title: A coincident index of US activity}
