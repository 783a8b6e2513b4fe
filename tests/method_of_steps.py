"""Delay equations by the method of steps, in SciPy: each stretch reads only finished ones."""

from bisect import bisect_left

import numpy as np
from scipy.integrate import solve_ivp

JUST = 1e-11
PRECISELY = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-16}


def solve(rates, initial, history, delays, end, pulses=(), trigger=None, breaks=(), **options):
    """Return the solution as a function of time, which gives the value before any pulse.

    `rates(t, y, past)` and each pulse's `jump(y, t, past)` read earlier states as `past(time)`.
    `pulses` are (time, jump), and `trigger` is (condition(t, y, past), jump). `breaks` are the
    times at which the history or the rates have a jump or a kink. `options` are SciPy's.
    """
    ends, pieces = [], []

    def past(time):
        if time <= JUST / 10:
            return np.atleast_1d(np.asarray(history(time), float))
        return pieces[min(bisect_left(ends, time - JUST / 10), len(ends) - 1)](time)

    def echoes(time):
        found = {time}
        for _ in range(5):
            found |= {round(t + delay, 13) for t in found for delay in delays}
        return found

    def inside(function, start, stop):
        """Keep the reading on a stretch's own side of a jump at either end."""
        return lambda s, z: function(
            s, z, lambda time: past(time + np.clip(s, start + JUST, stop - JUST) - s)
        )

    stops = echoes(0.0).union(*(echoes(time) for time, _ in pulses), *map(echoes, breaks))
    t, y = 0.0, np.array(initial, float)
    while t < end - JUST:
        for time, jump in pulses:
            y = np.array(jump(y, t, past), float) if abs(time - t) < JUST else y
        stop = min(s for s in (*stops, end, t + min(delays)) if s > t + JUST)

        event = trigger and inside(trigger[0], t, stop)
        if event:
            event.terminal, event.direction = True, 1
        found = solve_ivp(
            inside(rates, t, stop), (t, stop), y, dense_output=True, events=event,
            first_step=(stop - t) / 1000, **PRECISELY | options,
        )  # fmt: skip
        t, y = found.t[-1], found.y[:, -1]
        ends.append(t)
        pieces.append(found.sol)
        if found.status == 1:
            y, stops = np.array(trigger[1](y, t, past), float), stops | echoes(t)
    return past
