"""ROS 1 and ROS 2 bags: storage files below, one `Log` above."""
