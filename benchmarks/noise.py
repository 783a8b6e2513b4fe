"""The risk that a noisy logistic under harvest falls below a threshold, against Numba loops.

Each solver gets the longest step at which its risk is within BIAS of that from the backward
Kolmogorov equation. All are timed on one core.
"""

import math
import os
import tempfile
import time
from functools import cache, partial
from itertools import pairwise

import numpy as np
from numba import njit
from scipy.sparse import diags, identity
from scipy.sparse.linalg import splu

import sweep

END, PERIOD, KEPT, SIGMA, START, THRESHOLD = 40, 2, 0.5, 0.5, 0.5, 0.05
BIAS, TARGET = 0.005, 4
JUDGED, TIMED, ROUNDS = 2**19, 2**17, 5  # replicates: the first have a standard error of 0.0003
STEPS = [round(2 ** (k / 2)) for k in (0, *range(2, 30))]  # in a period
MODEL = {
    "end": END,
    "states": {"x": {"initial": START, "rate": "x * (1 - x)", "noise": f"{SIGMA} * x"}},
    "pulses": {"harvest": {"every": PERIOD, "set": {"x": f"{KEPT} * x"}}},
}


def true_risk(per_halving=200, steps=400):
    """By implicit differences in ln x, extrapolated in the time step."""
    dy = -math.log(KEPT) / per_halving
    y = math.log(THRESHOLD) + dy * np.arange(1, 9 * per_halving)
    drift, spread = (1 - np.exp(y) - SIGMA**2 / 2) / (2 * dy), SIGMA**2 / (2 * dy**2)
    change = diags(
        [spread - drift[1:], np.full(len(y), -2 * spread), spread + drift[:-1]], [-1, 0, 1]
    ).tolil()
    change[-1, -1] += spread + drift[-1]

    def survival(steps):
        back = splu((identity(len(y)) - PERIOD / steps * change).tocsc())
        alive = np.ones(len(y))
        for period in range(END // PERIOD):
            if period:
                alive = np.concatenate([np.zeros(per_halving), alive[:-per_halving]])
            for _ in range(steps):
                alive = back.solve(alive)
        return np.interp(math.log(START), y, alive)

    return 1 - (2 * survival(2 * steps) - survival(steps))


@njit(fastmath=True)
def plain_loop(rng, replicates, steps):
    """Euler and Maruyama's method, which stops a replicate once it has fallen."""
    h, lost = PERIOD / steps, 0
    spread = SIGMA * math.sqrt(h)
    for _ in range(replicates):
        x = START / KEPT
        for _ in range(END // PERIOD):
            x *= KEPT
            for _ in range(steps):
                if x < THRESHOLD:
                    break
                x += x * ((1 - x) * h + spread * rng.standard_normal())
            if x < THRESHOLD:
                lost += 1
                break
    return lost / replicates


@njit(fastmath=True)
def bridged_loop(rng, replicates, steps):
    """The same on logarithms, with a test of the Brownian bridge between steps."""
    h, lost, floor = PERIOD / steps, 0, math.log(THRESHOLD)
    spread = SIGMA * math.sqrt(h)
    for _ in range(replicates):
        y = math.log(START / KEPT)
        for _ in range(END // PERIOD):
            y += math.log(KEPT)
            for _ in range(steps):
                if y < floor:
                    break
                after = y + (1 - math.exp(y) - SIGMA**2 / 2) * h + spread * rng.standard_normal()
                reach = 2 * (y - floor) * (after - floor) / spread**2
                y = floor - 1 if reach < 20 and rng.standard_exponential() > reach else after
            if y < floor:
                lost += 1
                break
    return lost / replicates


def ours(replicates, steps):
    config = {
        "model": MODEL,
        "replicates": {"n": replicates},
        "extinction": {"threshold": THRESHOLD},
    }
    config["solver"] = {"rtol": 1e-4} | ({"noise_step": PERIOD / steps} if steps else {})
    with tempfile.TemporaryDirectory() as folder:
        return float(sweep.run(config, folder, workers=1).first_below.notnull().mean())


def fewest_steps(bias_at, allowed):
    """The first number of steps that is accurate enough, as the next is too."""
    for steps, more in pairwise(STEPS):
        is_near = abs(bias_at(JUDGED // 8, steps)) < allowed + 0.002  # or it is plainly too coarse
        if is_near and all(abs(bias_at(JUDGED, each)) <= allowed for each in (steps, more)):
            return steps
    raise SystemExit("never accurate enough")


def compare(solvers, biases, allowed):
    steps = {name: fewest_steps(biases[name], allowed) for name in solvers}
    costs = {name: [] for name in solvers}
    for _ in range(ROUNDS):
        for name, solver in solvers.items():
            began, count = time.perf_counter(), min(TIMED, 2**23 // steps[name])
            solver(count, steps[name])
            costs[name].append((time.perf_counter() - began) / count * 1e6)
    print(f"\nwithin {allowed}\n| solver | steps in a period | bias | µs | times ours (range) |")
    for name in solvers:
        ratios = np.divide(costs[name], costs["pulsesweep"])
        verdict = f" target {TARGET}: {'met' if np.median(ratios) >= TARGET else 'MISSED'}"
        print(
            f"| {name} | {steps[name]} | {biases[name](JUDGED, steps[name]):+.4f} | "
            f"{np.median(costs[name]):.1f} | "
            f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f}) |"
            + verdict
            * (name == "a plain loop"),
            flush=True,
        )


def main():
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    truth, rng = true_risk(), np.random.default_rng(0)
    solvers = {
        "pulsesweep": ours,
        "a plain loop": partial(plain_loop, rng),
        "a loop with bridges": partial(bridged_loop, rng),
    }
    biases = {
        name: cache(lambda replicates, steps, solver=solver: solver(replicates, steps) - truth)
        for name, solver in solvers.items()
    }
    print(f"The risk is {truth:.4f}. Our default step is off by {ours(JUDGED, 0) - truth:+.4f}")
    compare(solvers, biases, BIAS)


if __name__ == "__main__":
    main()
