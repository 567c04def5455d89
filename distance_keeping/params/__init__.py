"""Every parameter, declared once with its default, unit, range and description.

This package imports no numerical library, so any node can check any name cheaply.
"""
