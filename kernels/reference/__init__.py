"""A second solver for delays, in plain Python, which shares no code with the integrator."""
