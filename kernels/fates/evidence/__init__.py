"""The evidence in one cell's snapshots. It is compiled, since every cell needs it."""
