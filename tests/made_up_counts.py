"""Counts that are made from closed forms and SciPy, so that a fit has a truth to be held to.

`python tests/made_up_counts.py 200` fits that many data sets, and says how often the 95% intervals
hold the truth. It fails unless that is from 90 to 99% of the time.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import sweep

TRUTH = {"r": 0.6, "K": 500.0, "x0": 20.0, "share": 0.5}
HARVESTED = {
    "parameters": {"r": 1, "K": 1, "x0": 1, "share": {"value": 0, "min": 0, "max": 1}, "every": 5},
    "states": {"x": {"initial": "x0", "rate": "r * x * (1 - x / K)"}},
    "pulses": {"harvest": {"every": "every", "set": {"x": "(1 - share) * x"}}},
}
FREE = {"r": {"log": [0.05, 5]}, "K": {"log": [50, 5000]}, "x0": {"log": [1, 100]}}
FREE |= {"share": {"linear": [0, 0.95]}}


def harvested(times, r, K, x0, share, every=5, before=False):
    """The logistic's closed form, from one harvest to the next."""

    def grown(x, time):
        return K / (1 + (K / x - 1) * np.exp(-r * time))

    values = []
    for time in times:
        x, harvests = x0, max(int(np.ceil(time / every)) - 1, 0) if before else int(time // every)
        for _ in range(harvests):
            x = (1 - share) * grown(x, every)
        values.append(grown(x, time - harvests * every))
    return np.array(values)


def fitting(values, free=FREE, model=HARVESTED, **keys):
    wanted = {"data": {"values": values}, "observe": {"stock": "x"}, "free": free}
    return {"model": model, "fit": wanted | keys}


def holds_the_truth(seed):
    times = np.arange(30.0)
    noise = np.exp(np.random.default_rng(seed).normal(0, 0.15, len(times)))
    counts = {"time": times, "stock": harvested(times, **TRUTH) * noise}
    fit = sweep.fit(fitting(counts, seed=seed), workers=1)
    truth = np.array([TRUTH[name] for name in fit.parameter.values])
    return (fit.low.values <= truth) & (truth <= fit.high.values)


def field_counts():
    """The counts of the example, and the values from which they were made."""
    truth, rng = {"r": 0.2, "K": 1000, "a": 0.03, "d": 0.2, "A0": 20}, np.random.default_rng(1)
    r, capacity, a, d, first = truth.values()

    def rates(_, y):
        return y[0] * (r * (1 - y[0] / capacity) - a * y[1]), -d * y[1]

    rows = []
    for released in 0, 8, 16:
        y = np.array([first, 0.0])
        for day in range(43):
            y[1] += released * (day % 14 == 7)
            if day % 3 == 0:
                aphids = rng.negative_binomial(12, 12 / (12 + y[0]))
                rows.append((released, day, aphids, rng.poisson(y[1])))
            y = solve_ivp(rates, (0, 1), y, rtol=1e-10, atol=1e-12).y[:, -1]
    return pd.DataFrame(rows, columns=["released", "day", "aphids", "ladybirds"]), truth


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    shares = np.mean([holds_the_truth(seed) for seed in range(int(sys.argv[1]))], axis=0)
    print(dict(zip(FREE, shares.tolist(), strict=True)))
    sys.exit(not ((shares >= 0.9) & (shares <= 0.99)).all())
