"""The HTML report of a cube or an answer."""
