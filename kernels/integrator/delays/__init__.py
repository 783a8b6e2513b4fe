"""Keeping each cell's past, and giving it to the model as a polynomial for each step."""
