"""GStreamer's RTSP server, which BlueOS uses too, on loopback. Run by the system's Python.

python3 rtsp_server.py PORT FILE WIDTH HEIGHT     FILE holds one raw BGR picture; port 0 is any
"""

import sys

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer  # noqa: E402

port, file, width, height = sys.argv[1:]
Gst.init(None)
factory = GstRtspServer.RTSPMediaFactory()
factory.set_protocols(GstRtsp.RTSPLowerTrans.TCP)
factory.set_launch(
    f"filesrc location={file} blocksize={3 * int(width) * int(height)}"
    f" ! video/x-raw,format=BGR,width={width},height={height},framerate=15/1"
    " ! videoconvert ! video/x-raw,format=I420 ! imagefreeze is-live=true"
    " ! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=5 threads=1"
    " ! rtph264pay name=pay0 pt=96"
)
server = GstRtspServer.RTSPServer(address="127.0.0.1", service=port)
server.get_mount_points().add_factory("/video", factory)
server.attach(None)
print(server.get_bound_port(), flush=True)
GLib.MainLoop().run()
