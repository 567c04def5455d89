"""The ROS 2 layer: a base for nodes, message conversion, and the nodes built on them.

Importing this package needs no ROS; importing its modules does.
"""
