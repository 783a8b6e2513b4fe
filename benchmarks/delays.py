"""A sweep of the delay in Mackey and Glass's equation, against jitcdde on one core."""

import os
import tempfile
import time
import warnings
from contextlib import chdir

import numpy as np
import symengine
from jitcdde import jitcdde, t, y

import sweep

END, START, ACCURACY, SHARE, TARGET = 300, 1.2, 1e-4, 0.99, 10
JUDGED_CELLS, CELLS, ROUNDS = 256, 2**15, 5
TOLERANCES = 10 ** -np.arange(3, 11.1, 0.25)
RATE = "0.2 * x(t - tau) / (1 + x(t - tau)^10) - 0.1 * x"
MODEL = {"end": END, "parameters": {"tau": 17}, "states": {"x": {"initial": START, "rate": RATE}}}


def config(cells, rtol):
    samples = {"method": "random", "n": cells, "ranges": {"tau": {"linear": [2, 20]}}}
    return {"model": MODEL, "samples": samples, "solver": {"rtol": rtol}}


def compiled_peer():
    """jitcdde with the delay as a parameter, compiled once."""
    tau = symengine.Symbol("tau")
    earlier = y(0, t - tau)
    rate = 0.2 * earlier / (1 + earlier**10) - 0.1 * y(0)
    solver = jitcdde([rate], control_pars=[tau], max_delay=20, verbose=False)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):  # away from our pyproject.toml
        solver.compile_C(simplify=False)

    def finals(delays, rtol):
        solver.set_integration_parameters(rtol=rtol, atol=0, first_step=0.5, max_step=20)
        found = []
        for delay in delays:
            solver.purge_past()
            solver.constant_past([START])
            solver.set_parameters(delay)
            solver.adjust_diff(1e-8)  # the kink at the start; stepping on its echoes is slower
            found.append(solver.integrate(END)[0])
        return np.array(found)

    return finals


def loosest(finals, truth):
    return next(x for x in TOLERANCES if np.quantile(abs(finals(x) / truth - 1), SHARE) <= ACCURACY)


def seconds(function, *arguments, **options):
    began = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - began


def main():
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    warnings.simplefilter("ignore")
    peer, delays = compiled_peer(), sweep.run(config(JUDGED_CELLS, 1e-3)).tau.values
    truth = peer(delays, 1e-11)

    def ours(rtol):
        return sweep.run(config(JUDGED_CELLS, rtol)).final.values[:, 0]

    print(f"at our default tolerance, we differ by up to {abs(ours(1e-7) / truth - 1).max():.1e}")
    own, other = loosest(ours, truth), loosest(lambda rtol: peer(delays, rtol), truth)
    costs = []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            whole_job = seconds(sweep.run, config(CELLS, own), folder, workers=1)
        costs.append([whole_job / CELLS, seconds(peer, delays, other) / JUDGED_CELLS])
    ratios, (first, second) = np.divide(*np.transpose(costs)[::-1]), np.median(costs, axis=0) * 1e6
    print(
        f"pulsesweep {first:.0f} µs a cell at rtol {own:.1e}, jitcdde {second:.0f} at {other:.1e}: "
        f"{np.median(ratios):.1f} times ({ratios.min():.1f} to {ratios.max():.1f}), "
        f"target {TARGET}: {'met' if np.median(ratios) >= TARGET else 'MISSED'}"
    )


if __name__ == "__main__":
    main()
