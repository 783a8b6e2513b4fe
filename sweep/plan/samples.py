"""[samples]: points drawn from ranges and distributions, or from the draws of a fit."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sweep import limits
from sweep.errors import InputError
from sweep.plan.axes import Axis, AxisKind
from sweep.plan.distributions import Distribution, read_distribution
from sweep.reading.section import Mistakes, Section, as_list, as_number

_USUAL_DRAWS = 1000  # of a fit, which give a probability to within 0.03


def sampled_names(sweep: Mapping[str, Any]) -> list[str]:
    """The parameters along the samples of a sweep that has been read."""
    return [*fitted_names(sweep), *sweep.get("samples", {}).get("ranges", {})]


def fitted_names(sweep: Mapping[str, Any]) -> list[str]:
    """Those of them whose values are the draws of a fit."""
    return [*sweep.get("samples", {}).get("draws", {})]


def doubts_about_the_fit(samples: Mapping[str, Any]) -> list[str]:
    """The warnings of the fit that the samples come from, which hold for them too."""
    return [f"From the fit that gave the samples: {doubt}" for doubt in samples.get("doubts", ())]


def read_samples(samples: Section) -> Axis:
    """Read [samples], and draw them. `take_draws` has dealt with any `from`."""
    has_draws = "draws" in samples
    keys = ["n", "ranges"]
    of_a_fit = ["from", "draws", *["doubts", "counts"] * has_draws]
    samples.allow("method", "seed", *of_a_fit, *keys, required=() if has_draws else keys)
    method, draws = samples.choice("method", ("sobol", "lhs", "random")), _read_draws(samples)
    held = len(next(iter(draws.values()), ()))
    n = samples.integer("n", min(held, _USUAL_DRAWS) or 1, 1, limits.SAMPLES)
    if has_draws and n > held:
        raise InputError(f"n is {n:,}, but the fit has {held:,} draws. Raise draws under [fit]")
    seed, ranges, found = samples.integer("seed", 0, 0, 2**53), samples.section("ranges"), {}
    for name in ranges.data:
        found[name] = Distribution("linear", (0.0, 1.0))  # stands in while mistakes are gathered
        with ranges.at(name):
            found[name] = read_distribution(ranges.section(name))
    if not (found or draws):
        raise InputError("[samples.ranges] needs a parameter, such as b = { log = [0.1, 100] }")
    if n * len(found) > 10 * limits.SAMPLES or len(found) > limits.TABLE_COLUMNS:
        raise InputError(f"n times the ranges is more than the limit of {10 * limits.SAMPLES:,}")
    values = _picked(draws, seed, 0, n)
    shares = unit_points(method, n, len(found), seed).T if found else ()
    values |= {name: x.quantile(u) for (name, x), u in zip(found.items(), shares, strict=True)}
    description = {"method": method, "n": n, "seed": seed}
    description |= {"ranges": {name: x.description for name, x in found.items()}}
    description |= {"draws": draws} if draws else {}
    if doubts := [*map(str, as_list(samples.data.get("doubts", [])))]:
        description["doubts"] = doubts
    description |= {"counts": samples.section("counts").data} if "counts" in samples else {}
    scales = {name: x.scale for name, x in found.items()}
    return Axis("sample", values, AxisKind.SAMPLES, description, scales)


def _read_draws(samples: Section) -> dict[str, list[float]]:
    draws = {k: [*map(as_number, as_list(x))] for k, x in samples.section("draws").data.items()}
    if "draws" in samples and len({len(column) for column in draws.values()} - {0}) != 1:
        raise InputError("draws needs a list for each parameter, and lists of the same length")
    if twice := draws.keys() & samples.section("ranges").data.keys():
        raise InputError(f"{min(twice)} has both draws and a range")
    return draws


def _picked(draws: Mapping[str, Any], seed: int, first: int, count: int) -> dict[str, np.ndarray]:
    """Some of a fit's draws, from one shuffled order. None comes twice until all have come."""
    if not draws:
        return {}
    order = np.random.default_rng([seed, 1]).permutation(len(next(iter(draws.values()))))
    rows = np.sort(order.take(np.arange(first, first + count), mode="wrap"))
    return {name: np.array(column)[rows] for name, column in draws.items()}


def unit_points(method: str, n: int, dimensions: int, seed: int) -> np.ndarray:
    """Points in a cube with sides from 0 to 1."""
    rng = np.random.default_rng(seed)
    if method == "random":
        return rng.random((n, dimensions))
    from scipy.stats import qmc

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # n need not be a power of 2
        engine = qmc.Sobol if method == "sobol" else qmc.LatinHypercube
        return np.asarray(engine(dimensions, rng=rng).random(n))


def drawn_afresh(axis: Axis, first: int, count: int) -> Axis:
    """Other samples, starts or replicates, in sets of the axis's size. Its own is number 0."""
    size = len(axis)
    if axis.kind is AxisKind.SAMPLES:
        seeds = [axis.description["seed"] ^ number for number in range(first, first + count)]
        sets = [
            read_samples(Section(axis.description | {"seed": x}, (), Mistakes({}))) for x in seeds
        ]
        columns = {name: np.concatenate([x.columns[name] for x in sets]) for name in axis.columns}
        draws, seed = axis.description.get("draws", {}), axis.description["seed"]
        return replace(axis, columns=columns | _picked(draws, seed, first * size, count * size))
    numbers = np.arange(first * size, (first + count) * size)
    numbers = numbers % limits.STARTS if axis.kind is AxisKind.STARTS else numbers
    return replace(axis, columns={axis.name: numbers})
