"""The logs of autopilots: MAVLink telemetry, ArduPilot's DataFlash and PX4's ULog."""
