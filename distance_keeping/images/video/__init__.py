"""A camera's live stream: H.264 over RTP, RTSP or V4L2. Loads PyAV."""
