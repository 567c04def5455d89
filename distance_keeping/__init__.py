"""Hold an underwater vehicle at a set distance from a wall, square to it."""

__version__ = "0.1.0"
