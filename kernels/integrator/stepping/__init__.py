"""What a step needs under any solver: its size, its rates, its dense output and its faults."""
