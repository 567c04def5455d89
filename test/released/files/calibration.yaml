# No iron stands out from the uncertainty: the field's strength scatters by 2.3% as read, and the calibration changes nothing.
/**:
  ros__parameters:
    format_version: 1
    mag_bias_x: 0.0
    mag_bias_y: 0.0
    mag_bias_z: 0.0
    mag_matrix: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
