"""The types that we teach Numba, so that vector code reads as scalar code."""
