"""The public functions that integrate."""
