"""MAVLink telemetry and ArduPilot DataFlash logs: two record formats below, one `Log` above."""
