# Starter: the effect of a known intervention, as a regressor. Here, the British seat belt law of February 1983.
# Model and data: Harvey and Durbin (1986), through R's datasets package.
components:
  level: {}
  seasonal: {period: 12}
  regression: {PetrolPrice: constant, law: constant}  # law is 1 from February 1983, and 0 before
  noise: {}

dataset:
  file: ../examples/data/seatbelts.csv
  y: [drivers]                                        # car drivers killed or seriously injured
  time: month
  transform: {drivers: [log], PetrolPrice: [log]}

report: {title: What the seat belt law did, lead: law}
