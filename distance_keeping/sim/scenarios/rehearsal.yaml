# For a pilot on ArduSub's simulator: still water, so that the vehicle waits for the sticks.
format_version: 1
start_angle: 0.15
water: {current: 0.0, tether_force: 0.0, tether_moment: 0.0, gust: 0.1}
# ArduSub's stock gains cannot hold a heading with the default thrusters, whose delay also stands
# for the tether and the autopilot.
plant: {delay: 0.01, lag: 0.05}
dots: {rate: 10}
dropout: {length: 0}
