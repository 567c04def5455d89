# The install recipe of docs/getting-started.md on the official image, then the tests.
name: Jazzy

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    container: ros:jazzy-ros-base
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    env:
      DISTANCE_KEEPING_REQUIRE_ROS: "1"
      ROS_AUTOMATIC_DISCOVERY_RANGE: LOCALHOST
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/distance_keeping

      - name: Install as on a vehicle
        run: |
          apt-get update
          apt-get install -y python3-venv python3-colcon-common-extensions
          source /opt/ros/jazzy/setup.bash
          python3 -m venv --system-site-packages ~/venv
          source ~/venv/bin/activate
          pip install ./src/distance_keeping "numpy<2"
          python -m colcon build --base-paths src --packages-select distance_keeping
          source install/setup.bash
          distance-keeping compile

      - name: Run what was installed
        run: |
          source ~/venv/bin/activate
          source install/setup.bash
          ros2 launch distance_keeping sim.launch.py --show-args
          distance-keeping demo --out "$RUNNER_TEMP/demo"

      - name: Test
        working-directory: src/distance_keeping
        run: |
          source /opt/ros/jazzy/setup.bash
          apt-get install -y python3-gi gir1.2-gst-rtsp-server-1.0 gstreamer1.0-plugins-{base,good,ugly}
          make test
