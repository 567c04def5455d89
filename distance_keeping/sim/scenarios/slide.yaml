# The pilot slides left along a flat wall at about 0.3 m/s, stops, and comes back.
format_version: 1
sway_force:
  times: [40, 42, 140, 142, 180, 182, 280, 282]
  levels: [0, 10, 10, 0, 0, -10, -10, 0]
