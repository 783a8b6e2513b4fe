"""Random models with delays, fast states and broken histories, each solved twice.

The reference is the method of steps in SciPy, on equations written out by hand. To try more models
than the tests do: python tests/random_delay_models.py FIRST_SEED LAST_SEED
"""

import math
import sys
from types import SimpleNamespace

import numpy as np
from method_of_steps import solve

import sweep

END = 6.0
# The text of each history of the fast state, its value, and the times at which it breaks.
HISTORIES = [
    ("level", lambda t, v: v.level, lambda v: []),
    (
        "where(t > -opens and t < width - opens, 3, level)",
        lambda t, v: 3 if -v.opens < t < v.width - v.opens else v.level,
        lambda v: [-v.opens, v.width - v.opens],
    ),
    (
        "exp(-2 * mod(t, year))",
        lambda t, v: math.exp(-2 * (t % v.year)),
        lambda v: -v.year * np.arange(1, 6),
    ),
    (
        "level + 3 * max(0, 1 - abs(t + opens) / width)",
        lambda t, v: v.level + 3 * max(0, 1 - abs(t + v.opens) / v.width),
        lambda v: [-v.opens - v.width, -v.opens, v.width - v.opens],
    ),
    (
        "(cos(2 * pi * (t + opens) / 9) > cos(pi * width / 9)) * 2",
        lambda t, v: 2.0 * (abs(t + v.opens) < v.width / 2),
        lambda v: [-v.opens - v.width / 2, v.width / 2 - v.opens],
    ),
]


def draw_values(rng):
    return SimpleNamespace(
        k=10 ** rng.uniform(0, 6),
        a=rng.uniform(0.7, 3),
        b=rng.uniform(0.7, 3),
        r=rng.uniform(0.2, 1.5),
        level=rng.uniform(0.1, 2),
        opens=rng.uniform(0.1, 0.7),
        width=10 ** rng.uniform(-3, -0.5),
        year=rng.uniform(0.6, 1.5),
        period=rng.uniform(1, 3),
        keep=10 ** rng.uniform(-2, 1),
        lag=rng.uniform(0, 2),
    )


def written(history, is_logistic, parameters):
    """A fast state y that pulses upset, a slow x that reads its past, and a sum z of that past."""
    return {
        "end": END,
        "parameters": parameters,
        "tables": {"T": {"time": [-2, 1.5, 3, 7], "value": [1, 2, 0.5, 1]}},
        "states": {
            "y": {
                "initial": 0.2,
                "history": history,
                "rate": "k * y * (0.5 + x - y)" if is_logistic else "k * (0.5 + x - y)",
            },
            "x": {"initial": 0.5, "rate": "r * x * (T(t - lag) - y(t - a) - 0.3 * x(t - b))"},
            "z": {"initial": 1, "rate": "y(t - b)"},
        },
        "pulses": {"upset": {"every": "period", "set": {"y": "keep * y"}}},
    }


def exact(history, breaks, is_logistic, v):
    """The final state. Here x is held as its logarithm."""

    def rates(t, state, past):
        (y, x, _), food = state, np.interp(t - v.lag, [-2, 1.5, 3, 7], [1, 2, 0.5, 1])
        earlier = past(t - v.b)
        growth = v.r * (food - past(t - v.a)[0] - 0.3 * math.exp(earlier[1]))
        return [v.k * (0.5 + math.exp(x) - y) * (y if is_logistic else 1), growth, earlier[0]]

    times, start = np.arange(v.period, END, v.period), math.log(0.5)
    pulses = [(time, lambda y, t, past: y * [v.keep, 1, 1]) for time in times]
    y, x, z = solve(
        rates, [0.2, start, 1], lambda t: [history(t, v), start, 1], [v.a, v.b], END, pulses,
        breaks=[*breaks(v), 1.5 + v.lag, 3 + v.lag], method="Radau", rtol=1e-10, atol=1e-12,
    )(END)  # fmt: skip
    return np.array([y, math.exp(x), z])


def disagreements(seed, cells=3, **solver):
    """What differs by more than 1e-5 in some cells of one random model."""
    rng = np.random.default_rng(seed)
    (text, history, breaks), is_logistic = HISTORIES[rng.integers(len(HISTORIES))], rng.integers(2)
    draws = [draw_values(rng) for _ in range(cells)]
    cube = sweep.run(
        {
            "model": written(text, is_logistic, dict.fromkeys(vars(draws[0]), 1)),
            "cases": {"values": {name: [vars(v)[name] for v in draws] for name in vars(draws[0])}},
            "solver": solver,
        },
        workers=1,
    )
    return [
        f"seed {seed}, case {case}, status {cube.status[case].item()}: {ours} for {truth}"
        for case, (ours, v) in enumerate(zip(cube.final.values, draws, strict=True))
        if not np.allclose(ours, truth := exact(history, breaks, is_logistic, v), 1e-5, 0)
    ]


if __name__ == "__main__":
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        print(*disagreements(seed) or [f"seed {seed} agrees"], sep="\n", flush=True)
