# The world of hull.sdf, and the vehicle's camera. Read after params.yaml.
/**:
  ros__parameters:
    format_version: 1

    # After a change of these three, run make_hull.py.
    gazebo.wall: [4.0, 2.0, 1.5707963]
    gazebo.outline: [
      0.0, 9.0, 0.0,            # the flat
      0.0, 6.0, 0.75,           # the curve, of 8 m radius
      0.0, 3.0, 0.0,
      -1.5707963, 0.25, 0.0,    # the step, toward the vehicle
      1.5707963, 9.0, 0.0,
    ]
    gazebo.piles: [-15.55, 8.21, 0.15]

    gazebo.computed_dots: false
    gazebo.thruster_lag: 0.1
    gazebo.dead_zone: 0.3
    vehicle.surge.delay: 0.15
    vehicle.yaw.delay: 0.15

    # Gazebo's optical axis passes between the four middle pixels.
    camera.width: 640
    camera.height: 360
    camera.fx: 300.0
    camera.fy: 300.0
    camera.cx: 319.5
    camera.cy: 179.5
    # The scatter of the rendered dots about their true pixels.
    laser.noise: 0.065
