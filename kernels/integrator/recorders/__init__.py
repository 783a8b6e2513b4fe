"""What is noted of a run. A recorder that was not asked for does no work."""
