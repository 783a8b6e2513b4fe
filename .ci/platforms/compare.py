"""Run a sweep here, and compare its fates with another platform's: `compare.py FILE CUBE`."""

import sys

import sweep

native, foreign = sweep.run(sys.argv[1]), sweep.open(sys.argv[2]).load()
differs = (native.fate != foreign.fate).any("species") | (native.status != foreign.status)
print(f"The fates of {int(differs.sum()):,} of {differs.size:,} cells differ from a native run's.")
sys.exit(bool(differs.any()) or differs.size != native.status.size)
