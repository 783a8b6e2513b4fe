"""Indices, their members, and the files that name them."""
