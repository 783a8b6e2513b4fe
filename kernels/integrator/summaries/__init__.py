"""What is kept of a run, and writing it to the results."""
