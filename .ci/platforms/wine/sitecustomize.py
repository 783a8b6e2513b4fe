"""Make Wine's clock tick as Windows' does. Dask starts by waiting for equal readings of it."""

import time

TICKS_IN_A_SECOND = 64
fine_time = time.time


def coarse_time() -> float:
    return int(fine_time() * TICKS_IN_A_SECOND) / TICKS_IN_A_SECOND


time.time = coarse_time
