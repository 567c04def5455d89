rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data:
    distance_keeping_format: '1'
    distance_keeping_parameters: '{"format_version": 1, "ukf_node": {"attitude_model":
      "inertial", "use_mag": true, "constant_dt": 0.0, "initial_yaw": 0.0, "imu_mount":
      [0.0, 0.0, 0.0], "body_frame": "base_link", "imu_latency": 0.004, "max_imu_gap":
      2.0, "gyro_matrix": [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0], "gyro_offset":
      [0.0, 0.0, 0.0], "accel_matrix": [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0],
      "accel_offset": [0.0, 0.0, 0.0], "mag_matrix": [1.0, 0.0, 0.0, 0.0, 1.0, 0.0,
      0.0, 0.0, 1.0], "mag_bias_x": 0.0, "mag_bias_y": 0.0, "mag_bias_z": 0.0, "declination":
      0.0, "yaw_offset": 0.0, "world_frame": "enu", "remove_gravity_vector": false,
      "publish_tf": false, "fixed_frame": "odom", "reverse_tf": false, "gyro_noise":
      0.0002, "gyro_scale_noise": 0.001, "gyro_bias_sigma": 0.01, "gyro_bias_walk":
      0.0001, "rate_walk": 10.0, "accel_noise": 0.03, "velocity_noise": 0.03, "position_noise":
      0.3, "accel_bias_sigma": 0.05, "compass_noise": 0.015, "field_noise": 0.02,
      "field_bias_sigma": 0.02, "field_lag_sigma": 0.02, "field_correlation": 1.0,
      "attitude_gate": 0.999, "field_strength_tolerance": 0.1, "field_dip_tolerance":
      0.17, "heading_timeout": 20.0}, "ekf_node": {"filter": "aided", "control_rate":
      10.0, "world_frame": "enu", "remove_gravity_vector": false, "wall.gate_probability":
      0.9999, "wall.max_lateness": 1.0, "wall.command_timeout": 1.0, "wall.distance_noise":
      0.01, "wall.angle_noise": 0.02, "wall.heading_noise": 0.01, "wall.accel_noise":
      0.003, "wall.gyro_noise": 0.0002, "wall.gyro_drift": 5e-05, "wall.wall_rate_walk":
      0.001, "wall.force_walk": 0.6, "wall.moment_walk": 0.03, "wall.track_drag":
      false, "vehicle.surge.inertia": 20.900000000000002, "vehicle.surge.drag": 63.0,
      "vehicle.surge.linear_drag": 3.6, "vehicle.surge.bias": 0.0, "vehicle.surge.delay":
      0.2, "vehicle.surge.limit": 60.0, "vehicle.surge.inertia_sigma": 0.0, "vehicle.surge.drag_sigma":
      0.0, "vehicle.surge.linear_drag_sigma": 0.0, "vehicle.surge.bias_sigma": 0.0,
      "vehicle.surge.delay_sigma": 0.0, "vehicle.yaw.inertia": 0.55, "vehicle.yaw.drag":
      1.35, "vehicle.yaw.linear_drag": 0.09000000000000001, "vehicle.yaw.bias": 0.0,
      "vehicle.yaw.delay": 0.2, "vehicle.yaw.limit": 10.0, "vehicle.yaw.inertia_sigma":
      0.0, "vehicle.yaw.drag_sigma": 0.0, "vehicle.yaw.linear_drag_sigma": 0.0, "vehicle.yaw.bias_sigma":
      0.0, "vehicle.yaw.delay_sigma": 0.0, "camera.width": 1280, "camera.height":
      720, "camera.fx": 600.0, "camera.fy": 600.0, "camera.cx": 640.0, "camera.cy":
      360.0, "laser.origins": [-0.15, 0.1, 0.0, 0.15, 0.1, 0.0], "laser.directions":
      [0.0, 0.0, 1.0, 0.0, 0.0, 1.0], "laser.noise": 0.5, "laser.min_range": 0.3,
      "laser.max_range": 4.0, "laser.model": "beams", "laser.curve": [0.0, 0.005555555555555556,
      0.0]}, "controller_node": {"distance": 1.0, "min_distance": 0.4, "max_distance":
      4.0, "tuned": true, "autotune.force": 20.0, "autotune.moment": 2.0, "autotune.file":
      "vehicle.yaml", "control.surge.bandwidth": 0.8, "control.surge.a1": 0.0, "control.surge.a2":
      0.0, "control.surge.a3": 0.0, "control.surge.derivative_limit": 2.0, "control.yaw.bandwidth":
      1.0, "control.yaw.a1": 0.0, "control.yaw.a2": 0.0, "control.yaw.a3": 0.0, "control.yaw.derivative_limit":
      2.0, "control.max_speed": 0.25, "control.square_angle": 0.17, "safety.timeout":
      0.4, "safety.steady_timeout": 2.0, "safety.max_blind_time": 30.0, "safety.retreat":
      0.5, "safety.runaway_distance": 1.0, "safety.runaway_angle": 0.7, "safety.square_timeout":
      20.0, "vehicle.surge.inertia": 20.900000000000002, "vehicle.surge.drag": 63.0,
      "vehicle.surge.linear_drag": 3.6, "vehicle.surge.bias": 0.0, "vehicle.surge.delay":
      0.2, "vehicle.surge.limit": 60.0, "vehicle.surge.inertia_sigma": 0.0, "vehicle.surge.drag_sigma":
      0.0, "vehicle.surge.linear_drag_sigma": 0.0, "vehicle.surge.bias_sigma": 0.0,
      "vehicle.surge.delay_sigma": 0.0, "vehicle.yaw.inertia": 0.55, "vehicle.yaw.drag":
      1.35, "vehicle.yaw.linear_drag": 0.09000000000000001, "vehicle.yaw.bias": 0.0,
      "vehicle.yaw.delay": 0.2, "vehicle.yaw.limit": 10.0, "vehicle.yaw.inertia_sigma":
      0.0, "vehicle.yaw.drag_sigma": 0.0, "vehicle.yaw.linear_drag_sigma": 0.0, "vehicle.yaw.bias_sigma":
      0.0, "vehicle.yaw.delay_sigma": 0.0}, "laser_node": {"camera.width": 1280, "camera.height":
      720, "camera.fx": 600.0, "camera.fy": 600.0, "camera.cx": 640.0, "camera.cy":
      360.0, "laser.origins": [-0.15, 0.1, 0.0, 0.15, 0.1, 0.0], "laser.directions":
      [0.0, 0.0, 1.0, 0.0, 0.0, 1.0], "laser.noise": 0.5, "laser.min_range": 0.3,
      "laser.max_range": 4.0, "laser.model": "beams", "laser.curve": [0.0, 0.005555555555555556,
      0.0], "tracker.colour": "auto", "tracker.min_contrast": 40.0, "tracker.window":
      32, "tracker.max_angle": 1.05, "tracker.accept_off_beam": true}}'
  duration:
    nanoseconds: 8000000000
  files:
  - duration:
      nanoseconds: 8000000000
    message_count: 1095
    path: bag.mcap
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 1095
  relative_file_paths:
  - bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 40
    topic_metadata:
      name: /diagnostics
      offered_qos_profiles: ''
      serialization_format: cdr
      type: diagnostic_msgs/msg/DiagnosticArray
      type_description_hash: 
        RIHS01_5a8a36efb05fb25070fa0fb3810290c0e6cd4862b54a8fb975a1ee8dc55a333e
  - message_count: 2
    topic_metadata:
      name: /engaged
      offered_qos_profiles: ''
      serialization_format: cdr
      type: std_msgs/msg/Bool
      type_description_hash: 
        RIHS01_feb91e995ff9ebd09c0cb3d2aed18b11077585839fb5db80193b62d74528f6c9
  - message_count: 3
    topic_metadata:
      name: /control_mode
      offered_qos_profiles: ''
      serialization_format: cdr
      type: std_msgs/msg/String
      type_description_hash: 
        RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18
  - message_count: 1
    topic_metadata:
      name: /distance_setpoint
      offered_qos_profiles: ''
      serialization_format: cdr
      type: std_msgs/msg/Float64
      type_description_hash: 
        RIHS01_705ba9c3d1a09df43737eb67095534de36fd426c0587779bda2bc51fe790182a
  - message_count: 83
    topic_metadata:
      name: /clock
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rosgraph_msgs/msg/Clock
      type_description_hash: 
        RIHS01_692f7a66e93a3c83e71765d033b60349ba68023a8c689a79e48078bcb5c58564
  - message_count: 200
    topic_metadata:
      name: /imu/data_raw
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/Imu
      type_description_hash: 
        RIHS01_7d9a00ff131080897a5ec7e26e315954b8eae3353c3f995c55faf71574000b5b
  - message_count: 200
    topic_metadata:
      name: /imu/data
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/Imu
      type_description_hash: 
        RIHS01_7d9a00ff131080897a5ec7e26e315954b8eae3353c3f995c55faf71574000b5b
  - message_count: 80
    topic_metadata:
      name: /compass
      offered_qos_profiles: ''
      serialization_format: cdr
      type: std_msgs/msg/Float64
      type_description_hash: 
        RIHS01_705ba9c3d1a09df43737eb67095534de36fd426c0587779bda2bc51fe790182a
  - message_count: 80
    topic_metadata:
      name: /truth/odometry
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 80
    topic_metadata:
      name: /truth/wall
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 15
    topic_metadata:
      name: /laser/dots
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PolygonStamped
      type_description_hash: 
        RIHS01_b7cf07932f1523d4b4088075945c1a0141f7cd21da87cc940fc61652e9138b46
  - message_count: 15
    topic_metadata:
      name: /wall/fix
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseWithCovarianceStamped
      type_description_hash: 
        RIHS01_26432f9803e43727d3c8f668d1fdb3c630f548af631e2f4e31382371bfea3b6e
  - message_count: 74
    topic_metadata:
      name: /wall/odometry
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 74
    topic_metadata:
      name: /wall/range
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/Range
      type_description_hash: 
        RIHS01_b42b62562e93cbfe9d42b82fe5994dfa3d63d7d5c90a317981703f7388adff3a
  - message_count: 74
    topic_metadata:
      name: /wall/markers
      offered_qos_profiles: ''
      serialization_format: cdr
      type: visualization_msgs/msg/MarkerArray
      type_description_hash: 
        RIHS01_86cb8800b6fb05b5eff1abd7a56f62a5641d3ae9a1c29e78e67e704f1d067dcf
  - message_count: 74
    topic_metadata:
      name: /cmd_wrench
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/WrenchStamped
      type_description_hash: 
        RIHS01_8dc3deaf06b2ab281f9f9a742a8961c328ca7cec16e3fd6586d3a5c83fa78f77
  version: 8
