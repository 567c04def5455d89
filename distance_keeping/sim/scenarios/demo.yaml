# Approach, square up, hold, follow a step, and ride out two dropouts.
format_version: 1
duration: 160
score_from: 25
start_distance: 2.2
start_angle: 0.5
setpoints:
  times: [45, 45]
  levels: [1.0, 1.5]
