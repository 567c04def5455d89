# The same slide round a hull of 10 m radius.
format_version: 1
wall: {curvature: 0.1}
sway_force:
  times: [40, 42, 140, 142, 180, 182, 280, 282]
  levels: [0, 10, 10, 0, 0, -10, -10, 0]
