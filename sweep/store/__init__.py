"""The cube: its schema, and writing, resuming and opening it."""
