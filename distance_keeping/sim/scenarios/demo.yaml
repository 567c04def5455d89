# Autotune an unknown vehicle, hold, follow a step, and ride out two dropouts.
format_version: 1
autotune: true
duration: 190
score_from: 120
setpoints:
  times: [100, 100]
  levels: [1.5, 1.0]
dropout:
  first: 125
