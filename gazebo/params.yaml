# The vehicle of models/rov in the world of wall.sdf. Read after config/bluerov2.yaml.
/**:
  ros__parameters:
    format_version: 1

    # From model.sdf. Gazebo's thrusters act at once, so the delay is only that of the messages.
    vehicle.surge.inertia: 22.0
    vehicle.surge.drag: 50.0
    vehicle.surge.linear_drag: 6.0
    vehicle.surge.delay: 0.04
    vehicle.yaw.inertia: 0.65
    vehicle.yaw.drag: 1.0
    vehicle.yaw.linear_drag: 0.2
    vehicle.yaw.delay: 0.04

    gazebo.wall: [0.0, 2.0, 1.5707963]
    # Front left, front right, rear left, rear right.
    gazebo.thruster_positions: [0.16, 0.17, 0.16, -0.17, -0.16, 0.17, -0.16, -0.17]
    gazebo.thruster_angles: [-0.7853982, 0.7853982, 0.7853982, -0.7853982]
    gazebo.max_thrust: 30.0
