# A ramp away from the wall and back, then steps, as in figure 8 of Miskovic et al.
format_version: 1
duration: 240
score_from: 20
setpoints:
  times: [30, 60, 90, 120, 150, 150, 195, 195]
  levels: [1.0, 1.6, 1.6, 1.0, 1.0, 1.5, 1.5, 1.0]
dropout: {length: 0}
