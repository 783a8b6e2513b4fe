"""Work around two ways in which Python behaves differently under Wine."""

import asyncio
import time

TICKS_IN_A_SECOND = 64
fine_time = time.time


def coarse_time() -> float:
    """A clock that ticks as Windows' does. Dask starts by waiting for equal readings of it."""
    return int(fine_time() * TICKS_IN_A_SECOND) / TICKS_IN_A_SECOND


time.time = coarse_time
# The default loop now and then sleeps through another thread's call, and Zarr then waits for ever.
asyncio.set_event_loop_policy(asyncio.WindowsSelectorEventLoopPolicy())
