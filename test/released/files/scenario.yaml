format_version: 1
duration: 8
score_from: 4
imu: {rate: 25}
setpoints: {times: [0], levels: [1.2]}
