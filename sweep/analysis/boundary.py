"""Where a species changes between surviving and dying out, by root finding between cells."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
import xarray as xr

from kernels.codes import Fate, Status
from kernels.fates.rule import is_alive
from sweep.analysis.blocks import map_blocks
from sweep.analysis.naming import distinct_names
from sweep.errors import InputError, require_known
from sweep.evaluate.points import evaluate
from sweep.evaluate.request import Request
from sweep.execute.choice import Resources
from sweep.execute.executor import Executor
from sweep.plan.chunks import Region
from sweep.results.declaration import Arrays, flags
from sweep.store.view import CubeView

_STILL_RARE = 1e-30  # a species that starts rare and stays under this has disturbed no other
_NEGLIGIBLE_GROWTH = 1e-4  # in ln abundance over the run: the solver's error can fake less
_MOST_HALVINGS = 60  # more than a float has bits
_TIGHTEST = 1e-14  # of a tolerance, for the same reason
_BATCH = 100_000  # brackets, to bound the memory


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
    view: CubeView, species: str, along: str, tolerance: float, resources: Resources
) -> xr.Dataset:
    """Narrow every change of a species' fate along an axis. `sweep.boundary` has the details."""
    _check(view, species, along, tolerance)
    cube, dims = view.dataset, [dim for dim in view.dims if dim != along]
    lines, brackets = _find_brackets(view, species, along, dims)
    resources.progress.warn_of_compiling()
    with resources.executor() as executor, resources.progress.counting(executor.cells_done, None):
        search, starts = (
            _Search(view, species, tolerance, executor),
            range(0, max(len(lines), 1), _BATCH),
        )
        parts = [search.refine(brackets[start : start + _BATCH]) for start in starts]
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


def _check(view: CubeView, species: str, along: str, tolerance: float) -> None:
    require_known("species", species, view.all_species)
    if species not in view.species:
        raise InputError(f"this selection lacks the species '{species}'")
    shared = {view.parameter(name).dims for name in view.recipe.swept if name not in view.dims}
    axes = [dim for dim in view.dims if dim in view.recipe.swept and (dim,) not in shared]
    require_known("grid axis", along, axes)
    if view.dataset[along].dtype == bool or view.dataset.sizes[along] < 2:
        raise InputError(f"'{along}' must be an axis of at least two numbers")
    if view.is_signed(species):
        raise InputError(f"'{species}' is built on a signed state, so it has no fate")
    if not _TIGHTEST <= tolerance < 1:
        raise InputError(f"the tolerance is relative: it must be between {_TIGHTEST:g} and 1")


def _find_brackets(
    view: CubeView, species: str, along: str, dims: list[str]
) -> tuple[np.ndarray, _Brackets]:
    """Find decided cells with opposite fates and only undecided or failed ones between them.

    Returns the number of each pair's line of cells, and the pairs.
    """
    cube = view.dataset
    order = np.argsort(cube[along].values)
    values, shape = cube[along].values[order], [cube.sizes[dim] for dim in dims]
    numbers = np.arange(int(np.prod(shape))).reshape(shape)

    def changes(region: Region, block: Arrays) -> np.ndarray:
        fate = block["fate"][..., order].reshape(-1, len(order))
        pending = np.cumsum(
            block["status"][..., order].reshape(fate.shape) == Status.PENDING, axis=1
        )
        line, position = np.nonzero(is_alive(fate) | (fate == Fate.EXTINCT))
        alive, gaps = is_alive(fate[line, position]), pending[line, position]
        i = np.flatnonzero((np.diff(line) == 0) & np.diff(alive) & (np.diff(gaps) == 0))
        return np.stack(
            [np.ravel(numbers[region])[line[i]], position[i], position[i + 1], alive[i + 1]]
        )

    fate = view.along("species", "fate").isel(species=view.species.index(species))
    arrays = {"fate": fate, "status": cube.status}
    lines, low, high, above = np.concatenate(list(map_blocks(changes, arrays, dims)), axis=1)
    positions = dict(zip(dims, np.unravel_index(lines, shape) if dims else (), strict=True))
    others = view.points_at(positions, len(lines))
    return lines, _Brackets(along, others, values[low], values[high], above.astype(bool))


class _Search:
    """Narrows brackets by the growth rate when rare where that applies, and else by fates."""

    def __init__(self, view: CubeView, species: str, tolerance: float, executor: Executor) -> None:
        recipe = view.recipe
        self.index, self.tolerance, self.executor = (
            view.all_species.index(species),
            tolerance,
            executor,
        )
        self.fates = Request.of(recipe, ["fate"], list(view.thresholds().values()))
        self.growth = Request.of(recipe, ["growth_rate", "maximum"], rare_species=species)
        self.can_be_rare = not recipe.settings.extinction.absorbing
        self.negligible = _NEGLIGIBLE_GROWTH / recipe.settings.time.end

    def refine(self, brackets: _Brackets) -> Arrays:
        """Narrow each bracket, and return the parts of the boundary."""
        low, high = (
            self._signed_invasion_rate(brackets, brackets.low),
            self._signed_invasion_rate(brackets, brackets.high),
        )
        applies = (
            (low < self.negligible) & (high > -self.negligible) & (low < high) & self.can_be_rare
        )
        rare = self._narrow(brackets[applies], lambda b, x: ~(self._signed_invasion_rate(b, x) > 0))
        low, high = (
            self._signed_invasion_rate(rare, rare.low),
            self._signed_invasion_rate(rare, rare.high),
        )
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
        for _ in range(_MOST_HALVINGS):
            size = np.maximum(abs(brackets.low), abs(brackets.high))
            wide = np.flatnonzero(brackets.high - brackets.low > self.tolerance * size)
            if not len(wide):
                break
            middle = (brackets.low[wide] + brackets.high[wide]) / 2
            below = is_below(brackets[wide], middle)
            brackets.low[wide[below]], brackets.high[wide[~below]] = middle[below], middle[~below]
        return brackets

    def _signed_invasion_rate(self, brackets: _Brackets, values: np.ndarray) -> np.ndarray:
        """The growth rate when rare, signed so that it should be positive above the boundary."""
        results = evaluate(self.growth, brackets.cells(values), self.executor)
        has_invaded = results["maximum"][:, self.index] > _STILL_RARE
        growth = np.where(has_invaded, np.inf, results["growth_rate"][:, self.index])
        return np.where(brackets.survives_above, growth, -growth)

    def _has_fate(self, brackets: _Brackets, values: np.ndarray, alive: np.ndarray) -> np.ndarray:
        """Whether the species is decidedly alive, or else decidedly extinct, at these values."""
        fate = evaluate(self.fates, brackets.cells(values), self.executor)["fate"][:, self.index]
        return np.where(alive, is_alive(fate), fate == Fate.EXTINCT)
