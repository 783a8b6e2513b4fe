"""Sobol's indices and partial rank correlations of a result. Start at `find.py`."""
