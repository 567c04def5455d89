# The reference vehicle, a BlueROV2 with two laser pointers, for every node in any namespace.
# Give your own files after this one: later files override earlier ones.
/**:
  ros__parameters:
    format_version: 1

    distance: 1.0       # m, held until a setpoint arrives
    min_distance: 0.4   # m

    # Nominal values, which have not been measured in water.
    vehicle:
      surge: {inertia: 19.0, drag: 70.0, linear_drag: 4.0, delay: 0.2, limit: 60.0}
      yaw: {inertia: 0.5, drag: 1.5, linear_drag: 0.1, delay: 0.2, limit: 10.0}

    # Pixels, in water.
    camera: {width: 1280, height: 720, fx: 600.0, fy: 600.0, cx: 640.0, cy: 360.0}

    # Parallel beams 0.30 m apart and 0.10 m below the camera: x right, y down, z forward.
    laser:
      origins: [-0.15, 0.10, 0.0, 0.15, 0.10, 0.0]
      directions: [0.0, 0.0, 1.0, 0.0, 0.0, 1.0]
      noise: 0.5
