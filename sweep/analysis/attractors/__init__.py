"""Grouping a cell's starts by where they end up. Start at `find.py`."""
