"""The risk that a noisy logistic under harvest falls below a threshold, against Numba loops.

The bias is the distance from the risk that the backward Kolmogorov equation gives. For each of our
steps, a loop gets the longest step at which its bias is no larger. All are timed on one core.
"""

import math
import os
import tempfile
import time
from functools import cache, partial

import numpy as np
from numba import njit
from scipy.sparse import diags, identity
from scipy.sparse.linalg import splu

import sweep

END, PERIOD, KEPT, SIGMA, START, THRESHOLD = 40, 2, 0.5, 0.5, 0.5, 0.05
TARGET, ROUNDS = 4, 5
LEAN = "pulsesweep, the first fall alone"
JUDGED, TIMED = 2**22, 2**17  # replicates: the first have a standard error of 0.0001
MOST_WORK = 2**28  # replicates times steps, so the longest runs have a standard error of 0.0008
OUR_STEPS, FITTED = (None, 4), (16, 32, 64, 128, 256)  # in a period. None is the default.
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


def ours(replicates, steps, **record):
    config = {
        "model": MODEL,
        "replicates": {"n": replicates},
        "extinction": {"threshold": THRESHOLD},
        "record": record,
    }
    config["solver"] = {"rtol": 1e-4} | ({"noise_step": PERIOD / steps} if steps else {})
    with tempfile.TemporaryDirectory() as folder:
        return float(sweep.run(config, folder, workers=1).first_below.notnull().mean())


def matching_steps(bias_at, bias):
    """The steps in a period at which the plain loop has this bias.

    Missed falls give a bias that goes as the root of the step, and the method one that goes as the
    step. Fitting the two is far more precise than a search, whose last runs would take minutes.
    """
    roots = np.array(FITTED) ** -0.5
    powers = np.column_stack([roots, roots**2])
    first, second = np.linalg.lstsq(powers, [bias_at(steps) for steps in FITTED])[0]
    steps = np.arange(FITTED[0], 2**14)
    return int(steps[abs(first / np.sqrt(steps) + second / steps) <= abs(bias)][0])


def seconds_each(solver, steps):
    began, count = time.perf_counter(), min(TIMED, 2**23 // (steps or 1))
    solver(count, steps)
    return (time.perf_counter() - began) / count


def compare(solvers, biases, our_steps):
    bias = biases["pulsesweep"](our_steps)
    bridged = (n for n in range(1, 100) if abs(biases["a loop with bridges"](n)) <= abs(bias))
    steps = {
        "pulsesweep": our_steps,
        LEAN: our_steps,
        "a plain loop": matching_steps(biases["a plain loop"], bias),
        "a loop with bridges": next(bridged),
    }
    rounds = [[seconds_each(solvers[name], steps[name]) for name in solvers] for _ in range(ROUNDS)]
    for name, costs in zip(solvers, np.transpose(rounds), strict=True):
        ratios, to_lean = costs / np.transpose(rounds)[:2]
        verdict = f" target {TARGET}: {'met' if np.median(ratios) >= TARGET else 'MISSED'}"
        print(
            f"| {name} | {steps[name] or 'default'} | {biases[name](steps[name]):+.4f} | "
            f"{1e6 * np.median(costs):.1f} | "
            f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f}) | "
            f"{np.median(to_lean):.2f} ({to_lean.min():.2f} to {to_lean.max():.2f}) |",
            verdict if name == "a plain loop" else "",
            flush=True,
        )


def main():
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    truth, rng = true_risk(), np.random.default_rng(0)
    solvers = {
        "pulsesweep": ours,
        LEAN: partial(ours, keep=["first_below"]),
        "a plain loop": partial(plain_loop, rng),
        "a loop with bridges": partial(bridged_loop, rng),
    }

    def bias_of(solver, steps):
        return solver(min(JUDGED, MOST_WORK // (steps or 1)), steps) - truth

    biases = {name: cache(partial(bias_of, solver)) for name, solver in solvers.items()}
    print(f"The risk is {truth:.4f}.")
    print("| solver | steps in a period | bias | µs | times our whole job | times our lean one |")
    for steps in OUR_STEPS:
        compare(solvers, biases, steps)


if __name__ == "__main__":
    main()
