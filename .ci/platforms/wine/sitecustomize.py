"""Work around two ways in which Python behaves differently under Wine."""

import selectors
import time
from asyncio.windows_events import IocpProactor

TICKS_IN_A_SECOND = 64
LONGEST_SLEEP = 0.1
fine_time = time.time


def coarse_time():
    """A clock that ticks as Windows' does. Dask starts by waiting for equal readings of it."""
    return int(fine_time() * TICKS_IN_A_SECOND) / TICKS_IN_A_SECOND


def sleeping_lightly(select):
    """Make an event loop look up now and then, in case the byte that should wake it is lost.

    Under Wine one sometimes is, and Zarr then waits for ever with its callback ready to run.
    """

    def select_briefly(self, timeout=None):
        return select(self, LONGEST_SLEEP if timeout is None else min(timeout, LONGEST_SLEEP))

    return select_briefly


time.time = coarse_time
for selector in IocpProactor, selectors.SelectSelector:
    selector.select = sleeping_lightly(selector.select)
