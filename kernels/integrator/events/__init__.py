"""What interrupts the flow: pulses, the knots of tables, and switches."""
