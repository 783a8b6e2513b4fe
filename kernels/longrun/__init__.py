"""What takes more than one run of a cell: running on, slow orbits, and growth when rare."""
