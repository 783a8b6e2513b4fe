"""The integrator, in Numba. It serves every model, and is imported only to be compiled."""
