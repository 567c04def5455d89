# Along a leaning, overgrown quay in a swell, with frames that arrive late and hide it.
format_version: 1
duration: 180
water: {wave: 0.1, wave_period: 6, wave_direction: 0.4}
wall: {slope: 0.15, roughness: 0.015}
dots: {rate: 10, latency: 0.15, jitter: 0.1, stamped_on_arrival: true}
dropout: {length: 0}
sway_force:
  times: [40, 42, 100, 102, 110, 112, 170, 172]
  levels: [0, 8, 8, 0, 0, -8, -8, 0]
