"""MAVLink as ArduSub speaks it, for recorded and live data alike."""
