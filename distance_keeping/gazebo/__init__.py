"""Gazebo without ROS: finding it, talking to it, and stepping a world."""
