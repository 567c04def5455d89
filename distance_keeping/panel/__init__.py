"""The pilot's panel: what it shows, and the server of its page. Nothing here knows ROS."""
