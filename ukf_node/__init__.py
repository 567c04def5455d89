"""The attitude node: a quaternion UKF on an IMU, with an optional magnetometer or compass."""
