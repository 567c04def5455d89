"""Camera frames as they are sent and stored, and their way to dots. Needs no ROS or cv_bridge."""
