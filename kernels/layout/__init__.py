"""The structures that Python allocates and the integrator reads and writes."""
