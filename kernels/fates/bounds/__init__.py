"""Bounds on what the equations can do, by interval arithmetic over their graph."""
