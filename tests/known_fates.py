"""Models whose long-run fates are known exactly, with no simulation of the model itself."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from helpers import model
from scipy.integrate import solve_ivp


@dataclass(frozen=True)
class Problem:
    """`margin` is positive where the species lasts. If `is_rate`, it is its growth when rare."""

    states: dict
    ranges: dict  # of two axes; the boundary is sought along the last
    end: float  # what a user might pick
    species: str
    margin: Callable[..., float]
    pulses: dict = field(default_factory=dict)
    is_rate: bool = True
    settles: bool = True  # whether a run to `end` is enough for nearly every cell

    def axes(self, shape):
        pairs = zip(self.ranges.items(), shape, strict=True)
        return {name: np.linspace(*span, n) for (name, span), n in pairs}

    def sweep(self, shape, **time):
        parameters = {name: span[0] for name, span in self.ranges.items()}
        return {
            "model": model(self.end, parameters, self.pulses, **self.states),
            "grid": self.axes(shape),
            "time": time,
            "extinction": {"threshold": 1e-12},  # below every level at which a species settles
        }


def exponent(matrix, period):
    return np.log(max(abs(np.linalg.eigvals(matrix)))) / period


def unvaccinated(p, T, t):
    return 1 - p * np.exp(-0.02 * t) / (1 - (1 - p) * np.exp(-0.02 * T))


def measles(p, T):
    return 1800 * (1 - (unvaccinated(p, T, T) - unvaccinated(p, T, 0)) / (0.02 * T)) - 100.02


def latent(p, T):
    def flow(t, m):
        jacobian = [[-35.86, 1800 * unvaccinated(p, T, t)], [35.84, -100.02]]
        return (jacobian @ m.reshape(2, 2)).ravel()

    tolerances = {"rtol": 1e-11, "atol": 1e-200, "first_step": 1e-6 * T}
    end = solve_ivp(flow, (0, T), np.eye(2).ravel(), "DOP853", **tolerances)
    return exponent(end.y[:, -1].reshape(2, 2), T)


def patches(sink, D):
    return exponent(np.array([[1 - D, D], [D, 1 - D]]) @ np.diag(np.exp([0.3, -sink])), 1)


def chemostat(dose, T):
    """The mean of s / (0.5 + s) while s decays at the dilution rate, less that rate."""
    top = dose / (1 - np.exp(-0.3 * T))
    return np.log((0.5 + top) / (0.5 + top * np.exp(-0.3 * T))) / (0.3 * T) - 0.3


def sprayed(p, q):
    low = 0.6 * (1 - p)
    period = np.log(0.6 * (1 - low) / (0.4 * low))
    return (np.log((1 - q) * (1 - low) / 0.4) - 0.4 * period) / period


def every(period, **changes):
    return {"pulse": {"every": period, "set": changes}}


SUSCEPTIBLE = (0.055, "0.02 - (1800 * I + 0.02) * S")
# fmt: off
PROBLEMS = {
    "harvest": Problem(
        {"x": (0.5, "x * (r - x)")}, {"r": (0.05, 1), "p": (0.01, 0.7)}, 200, "x",
        lambda r, p: r + np.log(1 - p), every(1, x="(1 - p) * x"),
    ),
    "measles": Problem(  # decades pass between outbreaks, while the susceptibles build up
        {"S": SUSCEPTIBLE, "I": (1e-4, "I * (1800 * S - 100.02)")},
        {"p": (0.1, 0.95), "T": (0.3, 6)}, 100, "I", measles, every("T", S="(1 - p) * S"),
        settles=False,
    ),
    "latent": Problem(  # E and I can only vanish together
        {
            "S": SUSCEPTIBLE,
            "E": (1e-4, "1800 * S * I - 35.86 * E"),
            "I": (1e-4, "35.84 * E - 100.02 * I"),
        },
        {"p": (0.2, 0.8), "T": (0.3, 4)}, 100, "I", latent, every("T", S="(1 - p) * S"),
    ),
    "patches": Problem(  # a pulse couples the two states
        {"x": (1, "x * (0.3 - x)"), "y": (1, "y * (-sink - y)")},
        {"sink": (0.35, 1.5), "D": (0.05, 0.9)}, 2000, "x", patches,
        every(1, x="x + D * (y - x)", y="y + D * (x - y)"),
    ),
    "releases": Problem(
        {"x": (1, "x * (1 - 0.1 * x - y)"), "y": (0.5, "y * (0.5 * x - 0.3)")},
        {"V": (0.1, 3), "T": (0.5, 12)}, 500, "x",
        lambda V, T: 1 - V / (0.3 * T) + np.log(0.7) / T, every("T", x="0.7 * x", y="y + V"),
    ),
    "chemostat": Problem(
        {"s": (1, "-s * (0.3 + x / (0.5 + s))"), "x": (0.1, "x * (s / (0.5 + s) - 0.3)")},
        {"dose": (0.1, 2), "T": (0.5, 20)}, 500, "x", chemostat, every("T", s="s + dose"),
    ),
    "rivals": Problem(  # nearly neutral, so exclusion is slow, and x first falls where it will win
        {"x": (0.01, "x * (1 - x - 0.98 * y)"), "y": (2, "y * (r - 0.98 * x - y)")},
        {"r": (0.7, 0.98), "p": (0.02, 0.3)}, 400, "x",
        lambda r, p: 1 + np.log(1 - p) - 0.98 * r, every(1, x="(1 - p) * x"),
    ),
    "chaos": Problem(  # x is a Ricker map, chaotic for most r, and its mean is exactly 1
        {"x": (0.7, "0"), "y": (0.1, "y * (k - x - y)")},
        {"r": (1.5, 3.6), "k": (0.9, 1.1)}, 400, "y", lambda r, k: k - 1,
        every(1, x="x * exp(r * (1 - x))"), settles=False,
    ),
    "enrichment": Problem(  # no pulses, and cycles that grow longer than the window
        {"x": (1, "x * (1 - x / K - y / (1 + x))"), "y": (0.5, "y * (0.5 * x / (1 + x) - d)")},
        {"K": (1, 30), "d": (0.02, 0.55)}, 1000, "y", lambda K, d: 0.5 * K / (1 + K) - d,
        settles=False,
    ),
    "sprayed": Problem(  # the state sets the time between pulses
        {"x": (0.1, "x * (1 - x)"), "y": (0.05, "y * (x - 0.4 - y)")},
        {"p": (0.2, 0.6), "q": (0.002, 0.15)}, 500, "y", sprayed,
        {"pulse": {"when": "x >= 0.6", "set": {"x": "(1 - p) * x", "y": "(1 - q) * y"}}},
        settles=False,
    ),
    "critical mass": Problem(  # growth when rare changes sign at a = 0, but the fate at -b^2 / 4
        {"x": (2, "x * (a + b * x - x^2)")}, {"b": (0.5, 1.5), "a": (-1, 1)}, 400, "x",
        lambda b, a: a + b * b / 4, is_rate=False,
    ),
    "seasons": Problem(  # the pulses' period need not fit the year
        {"x": (0.5, "x * (r + 0.8 * sin(2 * pi * t) - x)")}, {"T": (0.5, 1.9), "r": (0.1, 1.3)},
        200, "x", lambda T, r: r + np.log(0.6) / T, every("T", x="0.6 * x"), settles=False,
    ),
    "two sexes": Problem(  # births have no derivative at zero
        {sex: (y, f"b * min(F, M) - {sex} * (d + F + M)") for sex, y in (("F", 1), ("M", 0.2))},
        {"d": (0.3, 1), "b": (0.11, 1.5)}, 300, "F", lambda d, b: b - d, settles=False,
    ),
}
# fmt: on
