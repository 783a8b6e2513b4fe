"""Random food webs, and the bioenergetic model written out with NumPy."""

import numpy as np
from scipy.integrate import solve_ivp


def niche_web(species, connectance, seed):
    """Williams and Martinez's niche model, with its loops and cannibals. 1 where i eats j."""
    rng = np.random.default_rng(seed)
    niche = np.sort(rng.random(species))
    breadth = niche * rng.beta(1, 1 / (2 * connectance) - 1, species)
    breadth[:3] = 0
    centre = rng.uniform(breadth / 2, niche)
    return 1.0 * (abs(niche - centre[:, None]) < breadth[:, None] / 2)


def bioenergetic(eats, initial, vertebrate, end, Z, h, c, D, period):
    """The final biomasses, with a harvest of all that eat animals."""
    foods = eats.sum(axis=1)
    is_producer = foods == 0
    w = eats / np.maximum(foods, 1)[:, None]
    others = eats * (1 - np.eye(len(eats)))
    diet = others / np.maximum(others.sum(axis=1), 1)[:, None]
    level = np.linalg.solve(np.eye(len(eats)) - diet, np.ones(len(eats)))
    x = np.where(vertebrate, 0.88, 0.314) * (Z ** (level - 1)) ** -0.25 * ~is_producer
    y, e = np.where(vertebrate, 4, 8), np.where(is_producer, 0.45, 0.85)

    def rates(t, B):
        F = w * B**h / (0.5**h * (1 + c * B) + w @ B**h)[:, None]
        flow = (x * y * B)[:, None] * F
        return is_producer * B * (1 - B) - x * B + flow.sum(axis=1) - flow.sum(axis=0) / e

    B = np.array(initial, float)
    for start in np.arange(0, end, period):
        if start:
            B[eats @ ~is_producer > 0] *= 1 - D
        span = start, min(start + period, end)
        B = solve_ivp(rates, span, B, "DOP853", rtol=1e-12, atol=1e-200, max_step=0.5).y[:, -1]
    return B


def lotka_volterra(interactions, growth, **more):
    return {
        "end": 400,
        "indices": {"i": {"n": len(growth)}, "j": "i"},
        "parameters": {"a[i, j]": interactions, "r[i]": growth},
        "states": {"x[i]": {"initial": 0.5, "rate": "x[i] * (r[i] + sum(j, a[i, j] * x[j]))"}},
    } | more
