# The vehicle of models/rov in the world of wall.sdf. Read after config/bluerov2.yaml.
/**:
  ros__parameters:
    format_version: 1

    # From model.sdf. Gazebo's thrusters act at once, so the delay is only that of the messages.
    vehicle:
      surge: {inertia: 22.0, drag: 50.0, linear_drag: 6.0, delay: 0.03}
      yaw: {inertia: 0.65, drag: 1.0, linear_drag: 0.2, delay: 0.03}

    gazebo:
      wall: [0.0, 2.0, 1.5707963]
      # Front left, front right, rear left, rear right.
      thruster_positions: [0.16, 0.17, 0.16, -0.17, -0.16, 0.17, -0.16, -0.17]
      thruster_angles: [-0.7853982, 0.7853982, 0.7853982, -0.7853982]
      max_thrust: 30.0
