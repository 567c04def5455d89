"""Self-contained HTML reports. matplotlib is loaded only by `plots` and the modules that draw."""

from distance_keeping.report.document import Report

__all__ = ["Report"]
