"""Time, numerics and compilation, which every layer shares."""
