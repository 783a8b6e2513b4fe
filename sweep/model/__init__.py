"""Text becomes a checked model."""
