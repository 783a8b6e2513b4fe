"""Chunks on Dask, on this machine or on a cluster."""
