"""Fates: a client of the flow, which weighs its snapshots and runs cells on."""
