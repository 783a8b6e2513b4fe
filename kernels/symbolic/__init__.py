"""Expressions as a graph, and the algebra that the code generator needs."""
