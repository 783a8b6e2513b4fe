"""A thousand searches for the best policy, against SciPy's differential evolution on numbalsoda.

Both have one core. The peer has a compiled objective with a penalty, on logarithms, and gets the
cheapest settings at which its answers are as good as ours. Its time is scaled from a sample.
Words on the command line choose among the problems.
"""

import math
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numbalsoda
import numpy as np
from numba import cfunc, njit
from scipy.optimize import differential_evolution

import sweep

END, WINDOW, TARGET = 200.0, 0.25, 20
SAMPLED, ROUNDS = 20, 2
AS_GOOD, SHARE_AS_GOOD = 1e-5, 0.95  # relative to the objective, and of the sampled searches
# Its popsize, tol and rtol, with the cheapest first.
SETTINGS = [(size, tol, 1e-6) for size in (5, 8, 15) for tol in (1e-4, 1e-5)]
PENALTY = 1e4


class Problem(NamedTuple):
    config: dict[str, Any]
    loss: Callable[..., float]  # of the two parameters, the cell's two values and the tolerance
    rates: Any


@cfunc(numbalsoda.lsoda_sig, error_model="numpy")
def logistic(t, y, out, p):
    out[0] = p[0] * (1 - math.exp(y[0]))


@njit
def one_period(period):
    """For a few spans, rounding keeps numbalsoda from writing its last row, so one is added."""
    return np.array([0.0, period, period * (1 + 1e-9)])


@njit
def fishery_loss(address, share, period, r, floor, rtol):
    """The last whole period stands for the window, since the stock has settled by then."""
    y, span, p, stock = np.zeros(1), one_period(period), np.array([r]), 1.0
    for _ in range(int(END / period)):
        y[:] = numbalsoda.dop853(address, y, span, p, rtol, rtol)[0][1]
        stock = math.exp(y[0])
        y[0] += math.log(1 - share)
    return -(share * stock - 0.02) / period + PENALTY * max(floor - (1 - share) * stock, 0)


@cfunc(numbalsoda.lsoda_sig, error_model="numpy")
def predation(t, y, out, p):
    pest, enemy = math.exp(y[0]), math.exp(y[1])
    out[0] = p[0] * (1 - pest / 10) - enemy / (1 + 0.1 * pest) + 0.1 / pest
    out[1] = 0.05 * pest / (1 + 0.1 * pest) - 0.6
    out[2] = pest


@njit
def release_loss(address, size, period, r, limit, rtol):
    y, span, p = np.array([math.log(5.0), 0.0, 0.0]), one_period(period), np.array([r])
    for _ in range(int(END / period)):
        y[2] = 0.0
        y[:] = numbalsoda.dop853(address, y, span, p, rtol, rtol)[0][1]
        y[1] = math.log(math.exp(y[1]) + size)
    return (2 + size) / period + PENALTY * max(y[2] / period - limit, 0)


FISHERY = {
    "model": {
        "end": END,
        "parameters": {"r": 1, "share": 0.2, "period": 1},
        "states": {"x": {"initial": 1, "rate": "r * x * (1 - x)"}},
        "integrals": {"catch": 0},
        "pulses": {
            "harvest": {
                "every": "period",
                "set": {"x": "(1 - share) * x"},
                "add": {"catch": "share * x"},
            }
        },
    },
    "grid": {"r": {"linear": [0.4, 2], "n": 40}, "limit": {"linear": [0.2, 0.6], "n": 25}},
    "optimize": {
        "minimize": "0.02 / period - integral_rate(catch)",
        "over": {"share": {"linear": [0, 0.99]}, "period": {"log": [0.5, 20]}},
        "such_that": ["minimum(x) > limit"],
    },
}
RELEASES = {
    "model": {
        "end": END,
        "parameters": {"r": 1, "size": 1, "period": 1},
        "states": {
            "pest": {
                "initial": 5,
                "rate": "pest * (r * (1 - pest / 10) - enemy / (1 + 0.1 * pest)) + 0.1",
            },
            "enemy": {"initial": 1, "rate": "enemy * (0.05 * pest / (1 + 0.1 * pest) - 0.6)"},
        },
        "pulses": {"release": {"every": "period", "set": {"enemy": "enemy + size"}}},
    },
    "grid": {"r": {"linear": [0.5, 1.5], "n": 40}, "limit": {"linear": [0.3, 1.5], "n": 25}},
    "optimize": {
        "minimize": "(2 + size) / period",
        "over": {"size": {"log": [0.1, 100]}, "period": {"log": [0.5, 20]}},
        "such_that": ["average(pest) < limit"],
    },
}
PROBLEMS = {
    "a fishery with a safe stock": Problem(FISHERY, fishery_loss, logistic),
    "releases under a damage limit": Problem(RELEASES, release_loss, predation),
}


def peer(problem: Problem) -> Callable[..., tuple[float, np.ndarray]]:
    """A function of some cells and settings, which gives the seconds for each and the policies."""
    over, loss, address = problem.config["optimize"]["over"], problem.loss, problem.rates.address
    is_log = np.array(["log" in choices for choices in over.values()])
    ends = [np.log(x["log"]) if "log" in x else x["linear"] for x in over.values()]

    @njit
    def losses(columns, r, limit, rtol):
        found = np.empty(columns.shape[1])
        for i in range(len(found)):
            first, second = np.where(is_log, np.exp(columns[:, i]), columns[:, i])
            found[i] = loss(address, first, second, r, limit, rtol)
        return found

    def search(cells: np.ndarray, size: int, tol: float, rtol: float) -> tuple[float, np.ndarray]:
        options = {"vectorized": True, "updating": "deferred", "polish": False, "rng": 0}
        began = time.process_time()
        found = [
            differential_evolution(losses, ends, (*cell, rtol), popsize=size, tol=tol, **options).x
            for cell in cells
        ]
        return (time.process_time() - began) / len(cells), np.where(is_log, np.exp(found), found)

    return search


def timed(config: dict[str, Any]) -> tuple[float, Any]:
    began, best = time.process_time(), sweep.optimize(config, workers=1)
    return time.process_time() - began, best.stack(cell=["r", "limit"])


def compare(name: str, problem: Problem) -> None:
    config, goal = problem.config, problem.config["optimize"]
    sweep.optimize(config | {"grid": {"r": [1], "limit": [0.5]}}, workers=1)  # to compile it
    seconds, best = timed(config)
    sample = best.isel(cell=np.random.default_rng(0).choice(best.cell.size, SAMPLED, replace=False))
    cells, ours = np.column_stack([sample.r, sample.limit]), sample.objective.values
    measured, _, _ = goal["such_that"][0].split()
    tight = {"model": config["model"], "solver": {"rtol": 1e-10}}
    eased = f"{goal['such_that'][0]} or abs({measured} / limit - 1) < {AS_GOOD}"
    evaluate = sweep.evaluator(tight, [*goal["over"], "r", "limit"], [goal["minimize"], eased])
    search, lowest = peer(problem), np.full(SAMPLED, np.inf)
    search(cells[:1], *SETTINGS[0])
    for setting in SETTINGS:
        seconds_each, policies = search(cells, *setting)
        _, objective, holds = evaluate(np.hstack([policies, cells])).values()
        theirs = np.where(holds == 1, objective, np.inf)
        lowest = np.minimum(lowest, theirs)
        if passed := np.mean(theirs <= ours + AS_GOOD * abs(ours)) >= SHARE_AS_GOOD:
            break
    times = [seconds, *(timed(config)[0] for _ in range(ROUNDS - 1))]
    ratios = [seconds_each * best.cell.size / x for x in times]
    share = np.mean(ours <= lowest + 2 * AS_GOOD * abs(ours))
    print(
        f"| {name} | {seconds:.1f} | {min(ratios):.0f} to {max(ratios):.0f} | "
        f"{setting}{'' if passed else ', and still worse'} | {share:.0%} |"
        + " MISSED"
        * bool(np.median(ratios) < TARGET),
        flush=True,
    )


def main() -> None:
    warnings.simplefilter("ignore")
    print(f"| problem | our seconds | peer's over ours (target {TARGET}) ", end="")
    print("| its popsize, tol and rtol | ours as good as its best |")
    for name, problem in PROBLEMS.items():
        if all(word in name for word in sys.argv[1:]):
            compare(name, problem)


if __name__ == "__main__":
    main()
