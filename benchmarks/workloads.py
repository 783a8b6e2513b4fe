"""The models that are timed, their random cells, and their equations written by hand for the peers.

A peer gets every favour: constants worked out beforehand, and shared divisions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Cells = dict[str, np.ndarray]


@dataclass(frozen=True)
class Workload:
    sweep: dict[str, Any]  # without its cells
    end: float
    ranges: dict[str, Any]  # of its random cells
    cells: int  # how many make a few seconds of work for us
    constants: Callable[[Cells], list[Any]]  # the columns of p; the last is the period
    initial: Callable[[Cells], list[Any]]
    logarithmic: tuple[bool, ...]
    judged: tuple[int, ...]  # the states whose accuracy counts
    rates: Callable[..., None]  # (x, p, out): per capita where logarithmic, else the whole rate
    pulse: Callable[..., None]  # (x, p), in place
    is_stiff: bool = False  # so that only the stiff solvers are tried
    # If not 0, x goes on with each state to this power, and then two rows of room to work in.
    power: float = 0.0


def config(work: Workload, cells: int, rtol: float) -> dict[str, Any]:
    """A shorter run has the first cells of a longer one."""
    samples = {"method": "random", "n": cells, "ranges": work.ranges}
    return work.sweep | {"samples": samples, "solver": {"rtol": min(rtol, 1e-2)}}


def attack(f: float, eater: Any, food: Any) -> Any:
    return f * (1 + (eater / food) ** -0.5) * (1 - np.exp(-((eater / food) ** 2)))


def _chain_constants(cells: Cells) -> list[Any]:
    C, Pj, Pa, R = cells["M_C"], 0.3, cells["M_Pa"], cells["M_R"]
    on_j, on_a, by_j, by_a = (
        attack(0.3, C, Pj),
        attack(0.1, C, Pa),
        attack(0.4, Pj, R),
        attack(0.4, Pa, R),
    )
    H_j, H_a = C**0.75 / (on_j * Pj), 0.3 / (0.7 * on_j) * C**0.75 / Pa
    H_jR, H_aR = 0.2 / (0.3 * by_j) * Pj**0.75 / R, 0.4 / (0.5 * by_a) * Pa**0.75 / R
    r, G = 2.7 * R**-0.25, 53 * Pa**0.27
    return [
        0.2 * Pj / C * on_j * H_j, 0.7 * Pa / C * on_a * H_a, H_j, H_a, 0.74 * C**-0.25,
        G + 0.74 * Pj**-0.25, G, 0.74 * Pa**-0.25, r, r / (15.2 * R**-0.75), by_j * H_jR,
        by_a * H_aR, H_jR, H_aR, cells["b"], cells["c"], 5 * 2 ** np.floor(cells["k"]),
    ]  # fmt: skip


def _chain_rates(x: Any, p: Any, out: Any) -> None:
    C, Pj, Pa, R = x[0], x[1], x[2], x[3]
    u, w = p[0] / (p[2] + Pj), p[1] / (p[3] + Pa)
    out[0] = u * Pj + w * Pa - p[4]
    out[1] = -p[5] - u * C
    out[2] = p[6] * Pj - Pa * (p[7] + w * C)
    out[3] = p[8] - p[9] * R - p[10] * Pj / (p[12] + R) - p[11] * Pa / (p[13] + R)


def _chain_pulse(x: Any, p: Any) -> None:
    x[0] += 100
    x[1] += p[14] * np.exp(-p[15] * x[3])


def _invasion_constants(cells: Cells) -> list[Any]:
    P, R, masses = cells["M_P"], cells["M_R"], (1.0, 2.5, 0.8, 1.5)
    columns = []
    for i, mass in enumerate(masses):  # seven columns each for Cj, Ca, Aj and Aa
        e_P, e_R, h0 = (0.2, 0.7, 0.5, 0.4)[i], (0.3, 0.5, 0.2, 0.5)[i], i % 2
        phi_P, phi_R = attack((0.3, 0.1, 0.5, 0.2)[i], P, mass), attack(0.4, mass, R)
        borrowed = attack((0.3, 0.5)[i // 2], P, masses[i // 2 * 2])
        H_P = (0.2, 0.3)[h0] / (e_P * borrowed) * P**0.75 / mass
        H_R = (0.2, 0.4)[h0] / (e_R * phi_R) * mass**0.75 / R
        columns += [
            phi_P * H_P,
            H_P,
            e_P * mass / P,
            phi_R * H_R,
            H_R,
            e_R * R / mass,
            0.74 * mass**-0.25,
        ]
    r = 2.7 * R**-0.25
    others = [0.74 * P**-0.25, 53 * 2.5**0.27, 53 * 1.5**0.27, r, r / (15.2 * R**-0.75)]
    return [*columns, *others, attack(0.2, P, 1.5) * columns[25], cells["b"], cells["c"], 1.0]


def _invasion_rates(x: Any, p: Any, out: Any) -> None:
    P, Cj, Ca, Aj, Aa, R = x[0], x[1], x[2], x[3], x[4], x[5]
    eat_Ca, graze_Ca, graze_Aa = p[7] / (p[8] + Ca), p[10] / (p[11] + R), p[24] / (p[25] + R)
    juveniles = p[2] * p[0] * Cj / (p[1] + Cj) + p[16] * p[14] * Aj / (p[15] + Aj)
    out[0] = juveniles + p[9] * eat_Ca * Ca + p[23] * p[21] * Aa / (p[22] + Aa) - p[28]
    out[1] = -p[6] - p[29] - P
    out[2] = p[29] * Cj + Ca * (p[12] * graze_Ca * R - p[13] - eat_Ca * P)
    out[3] = -p[20] - p[30] - P
    out[4] = p[30] * Aj + Aa * (p[26] * graze_Aa * R - p[27] - p[33] / (p[25] + Aa) * P)
    grazing = p[3] * Cj / (p[4] + R) + graze_Ca * Ca + p[17] * Aj / (p[18] + R) + graze_Aa * Aa
    out[5] = p[31] - p[32] * R - grazing


def _invasion_pulse(x: Any, p: Any) -> None:
    x[0] += 6
    x[1] += p[34] * x[2] * x[5]
    x[3] += p[35] * x[4] * x[5]
    x[5] += 40


def _citrus_rates(x: Any, p: Any, out: Any) -> None:
    e0, e1, e2, e3 = (
        0.04 * x[1] - 0.01 * x[2],
        0.054 * x[3] - 0.01 * x[0],
        0.01 * x[0],
        -0.072 * x[1],
    )
    out[0] = -0.2 + e0 - (0.000555 + 0.005 * e0) * x[0]
    out[1] = -0.72 + e1 - (0.000555 + 0.005 * e1) * x[1]
    out[2] = -0.3 + e2 - (0.000555 + 0.005 * e2) * x[2]
    out[3] = 0.72 + e3 - (0.000555 + 0.005 * e3) * x[3]


def _citrus_pulse(x: Any, p: Any) -> None:
    x[2] += p[0]


def ring_model(n: int) -> dict[str, Any]:
    """n competitors in a ring, each grazed in a saturating way, and all thinned at each pulse."""
    return {
        "end": 50,
        "parameters": {"r": 1, "a": 0.3, "g": 0.2, "keep": 0.7, "period": 5},
        "states": {
            f"x{i}": {
                "initial": 0.1 + i / n,
                "rate": f"x{i} * (r * {1 + i / n} * (1 - x{i} - a * x{(i + 1) % n}"
                f" - 0.1 * x{(i - 1) % n}) - g / (1 + x{i}))",
            }
            for i in range(n)
        },
        "pulses": {"thin": {"every": "period", "set": {f"x{i}": f"keep * x{i}" for i in range(n)}}},
    }


def _ring_rates(x: Any, p: Any, out: Any) -> None:
    for i in range(25):
        crowding = x[i] + p[1] * x[(i + 1) % 25] + 0.1 * x[(i + 24) % 25]
        out[i] = p[0] * (1 + i / 25) * (1 - crowding) - p[2] / (1 + x[i])


def _ring_pulse(x: Any, p: Any) -> None:
    for i in range(25):
        x[i] *= p[3]


PLANKTON = {  # a nutrient that is used up between mixings, an alga and its grazer
    "end": 100,
    "parameters": {"K": 1e-5, "mu": 2, "T": 5},
    "states": {
        "s": {"initial": 1, "rate": "0.1 * (1 - s) - mu * x * s / (K + s)"},
        "x": {"initial": 0.1, "rate": "x * (mu * s / (K + s) - 0.1 - 0.3 * z)"},
        "z": {"initial": 0.1, "rate": "z * (0.3 * x - 0.15)"},
    },
    "pulses": {"mix": {"every": "T", "set": {"s": "s + 0.5"}}},
}


def _plankton_rates(x: Any, p: Any, out: Any) -> None:
    uptake = p[1] * x[0] / (p[0] + x[0])
    out[0] = 0.1 * (1 - x[0]) - uptake * x[1]
    out[1] = uptake - 0.1 - 0.3 * x[2]
    out[2] = 0.3 * x[1] - 0.15


def _plankton_pulse(x: Any, p: Any) -> None:
    x[0] += 0.5


def web_links(species: int, links: int) -> np.ndarray:
    """A random web in which each consumer eats some of those before it. 1 where i eats j."""
    rng, eats = np.random.default_rng(0), np.zeros((species, species))
    for consumer in range(producers := max(species // 7, 2), species):
        eats[consumer, rng.integers(consumer)] = 1
    while eats.sum() < links:
        eats[consumer := rng.integers(producers, species), rng.integers(consumer)] = 1
    return eats


def web_model(species: int, links: int) -> dict[str, Any]:
    members, eats = {"i": {"n": species}}, {"eats[i, j]": web_links(species, links)}
    return {"extends": "food_web", "end": 200, "indices": members, "parameters": eats}


_EATS = web_links(30, 135)  # a connectance of 0.15
_PREDATORS, _PREY = (np.ascontiguousarray(x) for x in np.nonzero(_EATS))
_FIRST_LINKS = np.searchsorted(_PREDATORS, np.arange(31))
_PRODUCERS, _HILL = 4, 1.2
_EFFORT = 1 / np.maximum(_EATS.sum(axis=1), 1)
_IS_HARVESTED = _EATS[:, _PRODUCERS:].any(axis=1)
_HALF_FULL = 0.5**_HILL


def _web_constants(cells: Cells) -> list[Any]:
    levels = np.linalg.solve(np.eye(30) - _EATS * _EFFORT[:, None], np.ones(30))
    metabolism = [0.314 * (cells["Z"] ** (level - 1)) ** -0.25 for level in levels]
    return [*metabolism, 1 - cells["D"], cells["period"]]


def _web_rates(x: Any, p: Any, out: Any) -> None:
    """One pass over each consumer's links for its food, and one for what it takes."""
    for i in range(30):
        x[60 + i], x[90 + i] = x[i] * x[30 + i], 0.0
    for i in range(_PRODUCERS, 30):
        food = 0.0
        for link in range(_FIRST_LINKS[i], _FIRST_LINKS[i + 1]):
            food = food + x[60 + _PREY[link]]
        appetite = 8 * _EFFORT[i] * p[i] / (_HALF_FULL + _EFFORT[i] * food)
        out[i], pressure = appetite * food - p[i], appetite * x[i]
        for link in range(_FIRST_LINKS[i], _FIRST_LINKS[i + 1]):
            x[90 + _PREY[link]] = x[90 + _PREY[link]] + pressure
    for i in range(_PRODUCERS):
        out[i] = 1 - x[i] - x[90 + i] * x[30 + i] * (1 / 0.45)
    for i in range(_PRODUCERS, 30):
        out[i] = out[i] - x[90 + i] * x[30 + i] * (1 / 0.85)


def _web_pulse(x: Any, p: Any) -> None:
    for i in range(30):
        if _IS_HARVESTED[i]:
            x[i] *= p[30]


def landscape_model(patches: int) -> dict[str, Any]:
    """A pest and its enemy, which move between the neighbours of a grid ten patches deep."""
    gaps = abs(np.subtract.outer(*[np.arange(patches)] * 2))
    moves = "d * sum(q, near[p, q] * ({0}[q] - {0}[p]))".format
    return {
        "end": 50,
        "indices": {"p": {"n": patches}, "q": "p"},
        "parameters": {"a": 1, "d": 0.05, "near[p, q]": 1.0 * np.isin(gaps, (1, patches // 10))},
        "states": {
            "N[p]": {
                "initial": "0.1 * (p == 1)",
                "rate": f"N[p] * (1 - N[p] - a * P[p] / (1 + N[p])) + {moves('N')}",
            },
            "P[p]": {
                "initial": 0,
                "rate": f"P[p] * (0.5 * a * N[p] / (1 + N[p]) - 0.3) + {moves('P')}",
            },
        },
        "pulses": {"release": {"every": 2, "set": {"P[p]": "P[p] + 0.2 * (mod(p, 7) == 0)"}}},
    }


def _spans(scale: str, **spans: tuple[float, float]) -> dict[str, Any]:
    return {name: {scale: span} for name, span in spans.items()}


WORKLOADS = {
    "food_chain": Workload(
        {"model": "food_chain", "parameters": {"period": "5 * 2^floor(k)"}}, 200,
        _spans("log", M_C=(0.25, 4), M_Pa=(0.3, 1), M_R=(0.05, 0.5), b=(0.1, 100), c=(1e-5, 0.1))
        | _spans("linear", k=(0, 4)), 2**16,
        _chain_constants, lambda _: [100, 160, 140, 100],
        (True, True, False, True), (0, 2, 3), _chain_rates, _chain_pulse,
    ),
    "invasion": Workload(
        {"model": "invasion", "time": {"end": 5}}, 5,
        _spans("linear", M_P=(50, 100), b=(0.5, 4), c=(0.5, 2.5)) | _spans("log", M_R=(0.04, 15)),
        2**17, _invasion_constants, lambda cells: [18, 160, 140, 160, 240, cells["M_R"]],
        (True, True, False, True, False, True), (0, 2, 4, 5), _invasion_rates, _invasion_pulse,
    ),
    "citrus": Workload(
        {"model": "citrus"}, 100, _spans("linear", delta=(0, 70), period=(5, 30)), 2**17,
        lambda cells: list(cells.values()), lambda _: [50, 10, 15, 30],
        (True,) * 4, (0, 1, 2, 3), _citrus_rates, _citrus_pulse,
    ),
    "ring_of_25": Workload(
        {"model": ring_model(25)}, 50,
        _spans("linear", r=(0.5, 2), a=(0, 0.9), g=(0, 0.5), keep=(0.2, 0.9), period=(2, 10)),
        2**15, lambda cells: list(cells.values()), lambda _: [0.1 + i / 25 for i in range(25)],
        (True,) * 25, tuple(range(25)), _ring_rates, _ring_pulse,
    ),
    "plankton": Workload(
        {"model": PLANKTON}, 100, _spans("log", K=(1e-7, 1e-4), mu=(1, 4), T=(2, 10)), 2**13,
        lambda cells: [cells[name] for name in ("K", "mu", "T")], lambda _: [1, 0.1, 0.1],
        (False, True, True), (0, 1, 2), _plankton_rates, _plankton_pulse, is_stiff=True,
    ),
    "web_of_30": Workload(
        {"model": web_model(30, 135)}, 200,
        _spans("log", Z=(10, 1000), period=(5, 50)) | _spans("linear", D=(0, 0.6)), 2**15,
        _web_constants, lambda _: [0.5] * 30,
        (True,) * 30, tuple(range(30)), _web_rates, _web_pulse, power=_HILL - 1,
    ),
}  # fmt: skip
