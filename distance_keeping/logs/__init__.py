"""Reading dive logs of any format as streams of samples, and writing bags. Needs no ROS."""

from distance_keeping.logs.formats import open_log
from distance_keeping.logs.log import Entry, Log, LogOptions, Role, Sample, Stream
from distance_keeping.logs.truth import TruthTrack, read_truth
from distance_keeping.logs.writer import BagWriter

__all__ = [
    "BagWriter",
    "Entry",
    "Log",
    "LogOptions",
    "Role",
    "Sample",
    "Stream",
    "TruthTrack",
    "open_log",
    "read_truth",
]
