# Autotune an unknown vehicle, hold, follow a step, and ride out two dropouts.
format_version: 1
autotune: true
duration: 180
score_from: 110
setpoints:
  times: [90, 90]
  levels: [1.5, 1.0]
dropout:
  first: 115
