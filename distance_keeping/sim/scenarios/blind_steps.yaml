# The dots vanish twice, 20 s apart, as the setpoint changes: figure 9 of Miskovic et al.
format_version: 1
duration: 99
score_from: 30
setpoints:
  times: [58, 58, 78, 78]
  levels: [1.0, 1.5, 1.5, 1.2]
dropout: {first: 60, period: 20, tether_step: 0}
