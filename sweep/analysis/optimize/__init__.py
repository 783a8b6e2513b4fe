"""The best policy for each cell of a sweep."""
