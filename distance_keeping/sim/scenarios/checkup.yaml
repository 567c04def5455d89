# Enough motion for `diagnose` to judge drag and thrust: the distance steps by 0.8 m every 20 s.
format_version: 1
score_from: 20
setpoints:
  times: [20, 20, 40, 40, 60, 60, 80, 80, 100, 100, 120, 120, 140, 140, 160, 160, 180, 180, 200, 200,
          220, 220, 240, 240, 260, 260, 280, 280]
  levels: [1, 1.8, 1.8, 1, 1, 1.8, 1.8, 1, 1, 1.8, 1.8, 1, 1, 1.8, 1.8, 1, 1, 1.8, 1.8, 1,
           1, 1.8, 1.8, 1, 1, 1.8, 1.8, 1]
dropout: {first: 90}
