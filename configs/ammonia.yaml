# Ammonia in the Arkansas River: samples on uneven dates, of which nearly half lie below a detection limit.
# A cell like <0.05 is read as a bound. Data: USGS, through the R package EGRET.
components:
  level: {breaks: true}
  seasonal: {period: 365.25, harmonics: 2, varies: false}  # in days
  regression: {flow: constant}
  noise: {law: student}

dataset:
  file: ../examples/data/arkansas_ammonia.csv
  y: [conc]
  time: date
  spacing: irregular
  transform: {conc: [log], flow: [log]}

event_sizes: percent
