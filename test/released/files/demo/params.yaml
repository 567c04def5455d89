# The parameters of `distance-keeping demo`, version 0.1.0.
/**:
  ros__parameters:
    format_version: 1
    attitude_model: "inertial"
    use_mag: true
    constant_dt: 0.0
    initial_yaw: 0.0
    imu_mount: [0.0, 0.0, 0.0]
    body_frame: "base_link"
    imu_latency: 0.004
    max_imu_gap: 2.0
    gyro_matrix: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
    gyro_offset: [0.0, 0.0, 0.0]
    accel_matrix: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
    accel_offset: [0.0, 0.0, 0.0]
    mag_matrix: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
    mag_bias_x: 0.0
    mag_bias_y: 0.0
    mag_bias_z: 0.0
    declination: 0.0
    yaw_offset: 0.0
    world_frame: "enu"
    remove_gravity_vector: false
    publish_tf: false
    fixed_frame: "odom"
    reverse_tf: false
    gyro_noise: 0.0002
    gyro_scale_noise: 0.001
    gyro_bias_sigma: 0.01
    gyro_bias_walk: 0.0001
    rate_walk: 10.0
    accel_noise: 0.03
    velocity_noise: 0.03
    position_noise: 0.3
    accel_bias_sigma: 0.05
    compass_noise: 0.015
    field_noise: 0.02
    field_bias_sigma: 0.02
    field_lag_sigma: 0.02
    field_correlation: 1.0
    attitude_gate: 0.999
    field_strength_tolerance: 0.1
    field_dip_tolerance: 0.17
    heading_timeout: 20.0
    filter: "aided"
    control_rate: 10.0
    wall.gate_probability: 0.9999
    wall.max_lateness: 1.0
    wall.command_timeout: 1.0
    wall.distance_noise: 0.01
    wall.angle_noise: 0.02
    wall.heading_noise: 0.01
    wall.accel_noise: 0.003
    wall.gyro_noise: 0.0002
    wall.gyro_drift: 5.0e-05
    wall.wall_rate_walk: 0.001
    wall.force_walk: 0.6
    wall.moment_walk: 0.03
    wall.track_drag: false
    vehicle.surge.inertia: 20.900000000000002
    vehicle.surge.drag: 63.0
    vehicle.surge.linear_drag: 3.6
    vehicle.surge.bias: 0.0
    vehicle.surge.delay: 0.2
    vehicle.surge.limit: 60.0
    vehicle.surge.inertia_sigma: 0.0
    vehicle.surge.drag_sigma: 0.0
    vehicle.surge.linear_drag_sigma: 0.0
    vehicle.surge.bias_sigma: 0.0
    vehicle.surge.delay_sigma: 0.0
    vehicle.yaw.inertia: 0.55
    vehicle.yaw.drag: 1.35
    vehicle.yaw.linear_drag: 0.09000000000000001
    vehicle.yaw.bias: 0.0
    vehicle.yaw.delay: 0.2
    vehicle.yaw.limit: 10.0
    vehicle.yaw.inertia_sigma: 0.0
    vehicle.yaw.drag_sigma: 0.0
    vehicle.yaw.linear_drag_sigma: 0.0
    vehicle.yaw.bias_sigma: 0.0
    vehicle.yaw.delay_sigma: 0.0
    camera.width: 1280
    camera.height: 720
    camera.fx: 600.0
    camera.fy: 600.0
    camera.cx: 640.0
    camera.cy: 360.0
    laser.origins: [-0.15, 0.1, 0.0, 0.15, 0.1, 0.0]
    laser.directions: [0.0, 0.0, 1.0, 0.0, 0.0, 1.0]
    laser.noise: 0.5
    laser.min_range: 0.3
    laser.max_range: 4.0
    laser.model: "beams"
    laser.curve: [0.0, 0.005555555555555556, 0.0]
    distance: 1.0
    min_distance: 0.4
    max_distance: 4.0
    tuned: true
    autotune.force: 20.0
    autotune.moment: 2.0
    autotune.file: "vehicle.yaml"
    control.surge.bandwidth: 0.8
    control.surge.a1: 0.0
    control.surge.a2: 0.0
    control.surge.a3: 0.0
    control.surge.derivative_limit: 2.0
    control.yaw.bandwidth: 1.0
    control.yaw.a1: 0.0
    control.yaw.a2: 0.0
    control.yaw.a3: 0.0
    control.yaw.derivative_limit: 2.0
    control.max_speed: 0.25
    control.square_angle: 0.17
    safety.timeout: 0.4
    safety.steady_timeout: 2.0
    safety.max_blind_time: 30.0
    safety.retreat: 0.5
    safety.runaway_distance: 1.0
    safety.runaway_angle: 0.7
    safety.square_timeout: 20.0
    tracker.colour: "auto"
    tracker.min_contrast: 40.0
    tracker.window: 32
    tracker.max_angle: 1.05
    tracker.accept_off_beam: true
