"""The posterior of a hare and lynx cycle, against the same sampler around SciPy's solve_ivp.

    python benchmarks/fitting.py [COUNTS.csv]

The file has the columns year, hare and lynx. Without one, counts are made up to be like those of
the Hudson's Bay Company. Both have one core. Our time is that of the whole fit, with its search.
The peer's is that of a few steps from our own walkers, scaled to as many steps as we took. It
integrates logarithms, by the method and at the loosest tolerance that gives the log likelihood to
0.01.
"""

import sys
import time
import warnings

import emcee
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import sweep
from sweep.analysis.fit import answer, posterior

TARGET, ROUNDS, PEER_STEPS, ACCURACY = 20, 3, 20, 0.01
LIKELY = {"alpha": 0.55, "beta": 0.028, "gamma": 0.8, "delta": 0.024, "u0": 34, "v0": 6}
MODEL = {
    "parameters": dict.fromkeys(LIKELY, 1),
    "states": {
        "u": {"initial": "u0", "rate": "(alpha - beta * v) * u"},
        "v": {"initial": "v0", "rate": "(delta * u - gamma) * v"},
    },
}
FREE = {name: {"log": [x / 10, x * 10]} for name, x in LIKELY.items()}
TIMES = np.arange(21.0)


def log_course(logs: np.ndarray, method: str, rtol: float) -> np.ndarray:
    alpha, beta, gamma, delta = np.exp(logs[:4]).tolist()

    def rates(_: float, y: np.ndarray) -> tuple[float, float]:
        u, v = np.exp(y).tolist()
        return alpha - beta * v, delta * u - gamma

    return solve_ivp(rates, (0, TIMES[-1]), logs[4:6], method, TIMES, rtol=rtol, atol=rtol).y


def log_density(logs: np.ndarray, observed: np.ndarray, method: str, rtol: float) -> float:
    errors = (observed - log_course(logs, method, rtol)) / np.exp(logs[6:, None])
    return float(-np.square(errors).sum() / 2 - len(TIMES) * logs[6:].sum())


def counts() -> pd.DataFrame:
    if sys.argv[1:]:
        return pd.read_csv(sys.argv[1])
    exact = log_course(np.log([*LIKELY.values()]), "DOP853", 1e-10)
    hare, lynx = np.exp(np.random.default_rng(0).normal(exact, 0.25))
    return pd.DataFrame({"year": TIMES, "hare": hare, "lynx": lynx})


def best_solver(walkers: np.ndarray, observed: np.ndarray) -> tuple[str, float]:
    exact, found = [log_density(x, observed, "DOP853", 1e-11) for x in walkers], []
    for method in "RK45", "DOP853", "LSODA":
        for rtol in 10 ** np.arange(-3, -9, -0.5):
            began = time.process_time()
            densities = [log_density(x, observed, method, rtol) for x in walkers]
            if np.abs(np.subtract(densities, exact)).max() < ACCURACY:
                found.append((time.process_time() - began, method, rtol))
                break
    return min(found)[1:]


def main() -> None:
    warnings.simplefilter("ignore")
    table, steps = counts(), []
    wanted = {"data": {"values": table, "time": "year"}, "observe": {"hare": "u", "lynx": "v"}}
    config = {"model": MODEL, "fit": wanted | {"free": FREE}}

    def counted(log_density, *others):
        calls = []
        chains = posterior.sample(lambda x: calls.append(len(x)) or log_density(x), *others)
        steps.append(sum(calls) / chains.densities.shape[1])
        return chains

    answer.sample = counted
    fit, observed = sweep.fit(config, workers=1), np.log(table[["hare", "lynx"]].values.T)
    scales = np.log(fit.scale.values) + np.random.default_rng(0).normal(0, 0.15, (64, 2))
    walkers = np.hstack([np.log(fit.draws.values[:64]), scales])
    solver, ratios = best_solver(walkers[:16], observed), []
    for _ in range(ROUNDS):
        began = time.process_time()
        sweep.fit(config, workers=1)
        ours, began = time.process_time() - began, time.process_time()
        sampler = emcee.EnsembleSampler(
            *walkers.shape, log_density, args=(observed, *solver), moves=emcee.moves.DEMove()
        )
        sampler.run_mcmc(walkers, PEER_STEPS - 1)
        ratios.append((time.process_time() - began) / PEER_STEPS * steps[-1] / ours)
    print(f"We take {ours:.1f} s for {steps[-1]:,.0f} steps. With {solver[0]} at {solver[1]:.0e},")
    print(f"the peer takes {min(ratios):.0f} to {max(ratios):.0f} times as long (target {TARGET}).")


if __name__ == "__main__":
    main()
