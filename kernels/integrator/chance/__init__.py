"""Draws and noise, from random numbers that depend only on the replicate, the place and a count."""
