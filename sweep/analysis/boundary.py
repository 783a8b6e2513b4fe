"""Where a species changes between surviving and dying out, by root finding between cells."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
import xarray as xr

from kernels.codes import Fate
from kernels.fates.rule import EVIDENCE, fates, is_alive
from kernels.symbolic.expressions import leaves
from kernels.system import System
from sweep.analysis.blocks import map_blocks
from sweep.analysis.naming import distinct_names
from sweep.errors import InputError, require_known
from sweep.plan.chunks import Region
from sweep.plan.recipe import Recipe
from sweep.store.chunks import Arrays
from sweep.store.dataset import plan_of, sweep_dims
from sweep.store.schema import flags

RARE, STILL_RARE = 1e-140, 1e-30  # a factor on the start, and the most that it may grow to
MOST_HALVINGS = 60
_BATCH = 100_000  # brackets

# Compiles a system, and returns a function from the swept parameters of cells to their results.
Solver = Callable[[Recipe, System], Callable[[Arrays], Arrays]]


class Method(IntEnum):
    NONE = 0
    GROWTH_WHEN_RARE = 1
    FATES = 2


@dataclass
class _Brackets:
    """Pairs of values of one parameter, with the other parameters of their line of cells."""

    along: str
    others: Arrays
    low: np.ndarray
    high: np.ndarray
    survives_above: np.ndarray

    def __getitem__(self, chosen: np.ndarray | slice) -> "_Brackets":
        others = {name: column[chosen] for name, column in self.others.items()}
        return _Brackets(
            self.along,
            others,
            self.low[chosen].copy(),
            self.high[chosen].copy(),
            self.survives_above[chosen],
        )

    def cells(self, values: np.ndarray) -> Arrays:
        return self.others | {self.along: values}


def find_boundary(
    cube: xr.Dataset, species: str, along: str, tolerance: float, solver: Solver
) -> xr.Dataset:
    recipe = plan_of(cube).recipe
    _check(cube, recipe, species, along, tolerance)
    dims = [dim for dim in sweep_dims(cube) if dim != along]
    lines, brackets = _find_brackets(cube, recipe, species, along, dims)
    search = _Search(recipe, species, list(cube.fate.attrs["threshold"]), tolerance, solver)
    parts = [search.refine(brackets[i : i + _BATCH]) for i in range(0, max(len(lines), 1), _BATCH)]
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    order = np.argsort(lines, kind="stable")
    rank = np.arange(len(lines)) - np.searchsorted(lines[order], lines[order])
    shape = (*(cube.sizes[dim] for dim in dims), int(rank.max(initial=0)) + 1)
    described = {
        "value": cube[along].attrs,
        "low": {"long_name": "the change lies above this"},
        "high": {"long_name": "the change lies below this"},
        "survives_above": {"long_name": "1 if the species survives above the value, 0 if below"},
        "method": flags(Method),
    }
    coords = {name: c.variable for name, c in cube.status.coords.items() if along not in c.dims}
    crossing, *titles = distinct_names(["crossing", *described], coords)
    variables = {}
    for title, (name, attrs) in zip(titles, described.items(), strict=True):
        values = np.zeros(shape, np.int8) if name == "method" else np.full(shape, np.nan)
        values.reshape(-1, shape[-1])[lines[order], rank] = found[name][order]
        variables[title] = ([*dims, crossing], values, attrs)
    return xr.Dataset(
        variables, coords, {"species": species, "along": along, "tolerance": tolerance}
    ).load()


def part_names(boundary: xr.Dataset) -> dict[str, str]:
    """What each part of a boundary is called in it, since parts give way to axes."""
    names = [*boundary.data_vars, *(dim for dim in boundary.dims if dim not in boundary.coords)]
    return {str(name).rstrip("_"): str(name) for name in names}


def _check(cube: xr.Dataset, recipe: Recipe, species: str, along: str, tolerance: float) -> None:
    require_known("species", species, recipe.model.species)
    require_known("grid axis", along, [dim for dim in sweep_dims(cube) if dim in recipe.swept])
    if cube[along].dtype == bool or cube.sizes[along] < 2:
        raise InputError(f"'{along}' must be an axis of at least two numbers")
    if cube.species.attrs["signed"][list(recipe.model.species).index(species)]:
        raise InputError(f"'{species}' is built on a signed state, so it has no fate")
    if not 1e-14 <= tolerance < 1:
        raise InputError("the tolerance is relative: it must be between 1e-14 and 1")


def _find_brackets(
    cube: xr.Dataset, recipe: Recipe, species: str, along: str, dims: list[str]
) -> tuple[np.ndarray, _Brackets]:
    """Decided cells with opposite fates and only undecided or failed ones between them."""
    order = np.argsort(cube[along].values)
    values, shape = cube[along].values[order], [cube.sizes[dim] for dim in dims]
    numbers = np.arange(int(np.prod(shape))).reshape(shape)

    def changes(region: Region, block: Arrays) -> np.ndarray:
        fate = block["fate"][..., order].reshape(-1, len(order))
        pending = np.cumsum(block["status"][..., order].reshape(fate.shape) == 0, axis=1)
        line, position = np.nonzero(is_alive(fate) | (fate == Fate.EXTINCT))
        alive, gaps = is_alive(fate[line, position]), pending[line, position]
        i = np.flatnonzero((np.diff(line) == 0) & np.diff(alive) & (np.diff(gaps) == 0))
        return np.stack(
            [np.ravel(numbers[region])[line[i]], position[i], position[i + 1], alive[i + 1]]
        )

    arrays = {"fate": cube.fate.sel(species=species), "status": cube.status}
    lines, low, high, above = np.concatenate(list(map_blocks(changes, arrays, dims)), axis=1)
    indices = dict(zip(dims, np.unravel_index(lines, shape) if dims else (), strict=True))
    others = {
        name: np.broadcast_to(
            c.values[indices[str(c.dims[0])]] if c.dims else c.values, len(lines)
        ).astype(float)
        for name in recipe.swept
        if name != along and (c := cube[name]) is not None
    }
    return lines, _Brackets(along, others, values[low], values[high], above.astype(bool))


class _Search:
    def __init__(
        self,
        recipe: Recipe,
        species: str,
        thresholds: list[float],
        tolerance: float,
        solver: Solver,
    ) -> None:
        self.index = list(recipe.model.species).index(species)
        self.thresholds, self.tolerance = thresholds, tolerance
        system = recipe.system
        own = leaves([system.species[self.index]], "state")
        states = [
            replace(s, initial=s.initial * RARE) if i in own else s
            for i, s in enumerate(system.states)
        ]
        self.solve, self.solve_rare = (
            solver(recipe, system),
            solver(recipe, replace(system, states=tuple(states))),
        )
        self.can_be_rare = not system.absorbing
        self.negligible = 1e-4 / recipe.settings.end

    def refine(self, brackets: _Brackets) -> Arrays:
        low, high = self._tilt(brackets, brackets.low), self._tilt(brackets, brackets.high)
        applies = (
            (low < self.negligible) & (high > -self.negligible) & (low < high) & self.can_be_rare
        )
        rare = self._narrow(brackets[applies], lambda b, x: ~(self._tilt(b, x) > 0))
        low, high = self._tilt(rare, rare.low), self._tilt(rare, rare.high)
        sound = ~np.isnan(low) & ~np.isnan(high)
        applies[applies], rare, low, high = sound, rare[sound], low[sound], high[sound]
        with np.errstate(all="ignore"):
            share = np.clip(np.nan_to_num(low / (low - high), nan=0.5), 0, 1)

        # Elsewhere the two decided fates are each followed inwards, as far as they hold.
        rest = brackets[~applies]
        last_low = self._narrow(rest[:], lambda b, x: self._has_fate(b, x, ~b.survives_above)).low
        first_high = self._narrow(
            replace(rest[:], low=last_low.copy()),
            lambda b, x: ~self._has_fate(b, x, b.survives_above),
        ).high

        found = {name: np.empty(len(applies)) for name in ("low", "high", "value")}
        for name, by_growth, by_fates in (
            ("low", rare.low, last_low),
            ("high", rare.high, first_high),
            ("value", rare.low + share * (rare.high - rare.low), (last_low + first_high) / 2),
        ):
            found[name][applies], found[name][~applies] = by_growth, by_fates
        method = np.where(applies, Method.GROWTH_WHEN_RARE, Method.FATES)
        return found | {"method": method, "survives_above": brackets.survives_above}

    def _narrow(
        self, brackets: _Brackets, is_below: Callable[[_Brackets, np.ndarray], np.ndarray]
    ) -> _Brackets:
        """Bisect all the brackets together."""
        for _ in range(MOST_HALVINGS):
            size = np.maximum(abs(brackets.low), abs(brackets.high))
            wide = np.flatnonzero(brackets.high - brackets.low > self.tolerance * size)
            if not len(wide):
                break
            middle = (brackets.low[wide] + brackets.high[wide]) / 2
            below = is_below(brackets[wide], middle)
            brackets.low[wide[below]], brackets.high[wide[~below]] = middle[below], middle[~below]
        return brackets

    def _tilt(self, brackets: _Brackets, values: np.ndarray) -> np.ndarray:
        """The growth rate when rare, signed so that it should be positive above the boundary."""
        results = self.solve_rare(brackets.cells(values))
        has_invaded = results["maximum"][:, self.index] > STILL_RARE
        growth = np.where(has_invaded, np.inf, results["growth_rate"][:, self.index])
        return np.where(brackets.survives_above, growth, -growth)

    def _has_fate(self, brackets: _Brackets, values: np.ndarray, alive: np.ndarray) -> np.ndarray:
        results = self.solve(brackets.cells(values))
        tendency, minimum, maximum, recent = (results[name] for name in EVIDENCE)
        fate = fates(tendency, minimum, maximum, recent, self.thresholds)[:, self.index]
        return np.where(alive, is_alive(fate), fate == Fate.EXTINCT)
