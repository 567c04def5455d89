# Short waves and silt, in which a sonar carries the hold while the dots are hidden.
format_version: 1
duration: 180
water: {wave: 0.1, wave_period: 4}
wall: {roughness: 0.015}
dots: {rate: 10, latency: 0.15, jitter: 0.1, stamped_on_arrival: true, particles: 0.05, clouds: 0.4}
sonar: {rate: 8, latency: 0.2, stamped_on_arrival: true, false_echoes: 0.02}
dropout: {length: 0}
sway_force:
  times: [40, 42, 100, 102, 110, 112, 170, 172]
  levels: [0, 8, 8, 0, 0, -8, -8, 0]
