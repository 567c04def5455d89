"""The wall-estimator node: distance and angle to the wall, at the control rate."""
