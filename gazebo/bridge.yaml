# For parameter_bridge of ros_gz_bridge, or for our gazebo_relay.
# Relative ROS names follow its namespace; Gazebo's do not.
- ros_topic_name: /clock
  gz_topic_name: /clock
  ros_type_name: rosgraph_msgs/msg/Clock
  gz_type_name: gz.msgs.Clock
  direction: GZ_TO_ROS

- ros_topic_name: imu/data_raw
  gz_topic_name: /rov/imu
  ros_type_name: sensor_msgs/msg/Imu
  gz_type_name: gz.msgs.IMU
  direction: GZ_TO_ROS

- ros_topic_name: imu/mag
  gz_topic_name: /rov/magnetometer
  ros_type_name: sensor_msgs/msg/MagneticField
  gz_type_name: gz.msgs.Magnetometer
  direction: GZ_TO_ROS

- ros_topic_name: camera/image_raw
  gz_topic_name: /rov/camera
  ros_type_name: sensor_msgs/msg/Image
  gz_type_name: gz.msgs.Image
  direction: GZ_TO_ROS

# Needs ros_gz_bridge 1.0.12 or later.
- ros_topic_name: sonar/range
  gz_topic_name: /rov/sonar
  ros_type_name: sensor_msgs/msg/Range
  gz_type_name: gz.msgs.LaserScan
  direction: GZ_TO_ROS

- ros_topic_name: truth/odometry
  gz_topic_name: /rov/odometry
  ros_type_name: nav_msgs/msg/Odometry
  gz_type_name: gz.msgs.Odometry
  direction: GZ_TO_ROS

- ros_topic_name: thrust/front_left
  gz_topic_name: /rov/thrust/front_left
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ

- ros_topic_name: thrust/front_right
  gz_topic_name: /rov/thrust/front_right
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ

- ros_topic_name: thrust/rear_left
  gz_topic_name: /rov/thrust/rear_left
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ

- ros_topic_name: thrust/rear_right
  gz_topic_name: /rov/thrust/rear_right
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ
