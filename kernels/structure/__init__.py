"""What a system's equations show without being solved: who feeds whom, and how time enters."""
