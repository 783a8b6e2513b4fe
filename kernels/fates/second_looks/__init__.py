"""The evidence that takes further runs of a cell, in NumPy."""
