"""Where the orbits of a cube's cells change their kind, along one axis."""

import math
import warnings
from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from kernels.codes import Bifurcation, Loss, Status
from kernels.orbits.continuation import Axis
from kernels.structure.delays import lags_of
from kernels.structure.timing import as_written, has_trend
from sweep.analysis.answers import ANSWER, named, part
from sweep.analysis.blocks import compute
from sweep.analysis.origin import origin
from sweep.analysis.selection import format_value, is_logarithmic, require_grid_axis
from sweep.errors import InputError, as_known
from sweep.evaluate.orbits import SomeLines, Tables, follow
from sweep.execute.choice import Resources
from sweep.results.declaration import Attributes, flags
from sweep.store.view import CubeView

# The lines of a task fill the vectors together. Their Jacobians hold at most this many entries.
_MOST_LINES, _MOST_ENTRIES = 128, 2**14
_FEWEST_LINES = 16  # with fewer, a second core gains less than Python's share of the work loses
# Why a branch was lost, and what to do. The first two are limits of the method, and no faults.
REASONS = {
    Loss.TOO_UNSTABLE: "the cycle is too unstable to follow further",
    Loss.CYCLE_TOO_LONG: "the cycle has doubled to over 8 periods, or is longer than a whole run",
    Loss.NO_PROGRESS: "the orbit goes on changing while the parameter stands still",
    Loss.NO_CONVERGENCE: "Newton's method does not converge",
    Loss.SLIDING: "the orbit slides along a switch. Write the switch with tanh",
    Loss.NEUTRAL: "the orbit is one of a continuum, or changes too slowly to tell its stability",
    Loss.NO_COMMON_PERIOD: "the pulses and seasons have no common period of at most 12 times the "
    "longest, that fits 8 times into the run",
    Loss.LATE_CHANGE: "a pulse stops, starts or fires once, or a rate switches for good, after "
    "half of the run. Orbits are those that follow, so let the pulse go on, or raise end",
    Loss.NO_ORBIT: "no cell is near an orbit. A longer run may bring some near",
    Loss.TOO_MANY_BRANCHES: "there are too many branches. Select a shorter range",
}
LIMITS = (Loss.TOO_UNSTABLE, Loss.CYCLE_TOO_LONG)
_ON_THE_ORBIT = "value on the orbit"
# Each variable: its table and column, its further dimensions, and its attributes.
_VARIABLES: dict[str, tuple[str, str, tuple[str, ...], Attributes]] = {
    "value": ("point", "value", (), {}),
    "kind": ("point", "kind", (), flags(Bifurcation)),
    "cycle_length": ("point", "cycle_length", (), {"long_name": "length of the cycle"}),
    "stable": ("point", "is_stable", (), {"long_name": "1 if the orbit is stable on one side"}),
    "orbit": ("point", "strobes", ("cycle", "state"), {"long_name": _ON_THE_ORBIT}),
    "branch_orbit": ("step", "strobes", ("cycle", "state"), {"long_name": _ON_THE_ORBIT}),
    "branch": ("step", "branch", (), {"long_name": "number of the branch"}),
    "branch_value": ("step", "value", (), {}),
    "branch_cycle_length": ("step", "cycle_length", (), {"long_name": "length of the cycle"}),
    "branch_stable": ("step", "is_stable", (), {"long_name": "1 if the orbit is stable"}),
    "multiplier": ("step", "multiplier", (), {"long_name": "size of the leading multiplier"}),
    "multiplier_angle": ("step", "angle", (), {"long_name": "its angle", "units": "radian"}),
    "branch_minimum": ("step", "minimum", ("state",), {"long_name": "minimum over the cycle"}),
    "branch_maximum": ("step", "maximum", ("state",), {"long_name": "maximum over the cycle"}),
    "lost_at": ("loss", "value", (), {}),
    "lost_because": ("loss", "reason", (), flags(Loss)),
}
_DIMS = ("point", "step", "loss", "cycle")


def find_bifurcations(view: CubeView, along: str, resources: Resources) -> xr.Dataset:
    """Follow the orbits of every line. `sweep.bifurcations` has the details."""
    along = as_known(along, view.dims)
    _check(view, along)
    values = view.dataset[along].values.astype(float)
    axis = Axis(along, values.min(), values.max(), is_logarithmic(view.dataset[along]))
    pooled = [along, *filter(None, [view.start_dim])]
    dims = [dim for dim in view.dims if dim not in pooled]
    resources.progress.warn_of_compiling()
    cells = view.dataset["status"].size
    with resources.executor() as executor, resources.progress.counting(executor.cells_done, cells):
        tasks = _tasks(view, dims, pooled, executor.cores)
        tables = follow(view.recipe.dumps(), axis, tasks, executor)
    found = _as_dataset(view, axis, dims, tables)
    reasons = part(found, "lost_because").values
    for obstacle in Loss.NO_COMMON_PERIOD, Loss.LATE_CHANGE:
        if (reasons == obstacle).any(axis=-1).all():
            raise InputError(f"no orbit can be followed along '{along}': {REASONS[obstacle]}")
    for line in describe_losses(found, [x for x in REASONS if x not in LIMITS]):
        warnings.warn(f"{line} Bifurcations may be missing there.", stacklevel=3)
    return found


def _check(view: CubeView, along: str) -> None:
    system, model = view.recipe.system, view.recipe.model
    for is_so, feature in (
        (model.has_chance, "chance"),
        (lags_of(system), "delays"),
        (system.absorbing, "absorbing extinction"),
        (has_trend(as_written(system)), "a trend in time"),
        (any(not table.repeat for table in system.tables), "a table that does not repeat"),
    ):
        if is_so:
            raise InputError(f"bifurcations cannot be combined with {feature}")
    view.require("final")
    if lacking := set(model.states) - set(view.labels("state")):
        raise InputError(f"this selection lacks the state '{min(lacking)}', and orbits need all")
    if along in view.recipe.swept and along in view.dataset.coords and not view.dataset[along].ndim:
        raise InputError(f"one value of '{along}' is selected, and orbits need the whole axis")
    require_grid_axis(view, along, "to follow orbits along")


def _tasks(view: CubeView, dims: list[str], pooled: list[str], cores: int) -> Iterator[SomeLines]:
    """The lines, a few at a time, so that the cube need not fit in memory."""
    cube, states = view.dataset, list(view.recipe.model.states)
    shape = [cube.sizes[dim] for dim in dims]
    count, per_line = math.prod(shape), math.prod(cube.sizes[dim] for dim in pooled)
    cores = max(cores, 1)  # the workers of a queue may not have started yet
    size = min(max(-(-count // cores), _FEWEST_LINES), _MOST_LINES)
    size = max(min(size, _MOST_ENTRIES // len(states) ** 2), 1)
    status = cube["status"]
    final = view.along("state", "final").sel(state=states).where(status == Status.OK)
    end_time = view.variable("end_time") if view.has("end_time") else status * np.nan
    values = np.repeat(cube[pooled[0]].values.astype(float), per_line // cube.sizes[pooled[0]])
    for number, start in enumerate(range(0, count, size)):
        lines = np.arange(start, min(start + size, count))
        positions = dict(zip(dims, np.unravel_index(lines, shape) if dims else (), strict=True))
        chosen = {dim: xr.Variable("a line", at) for dim, at in positions.items()}
        finals, ends = compute(
            final.isel(chosen).transpose(..., *pooled, "state"),
            end_time.isel(chosen).transpose(..., *pooled),
        )
        points = view.points_at(positions | dict.fromkeys(pooled, lines * 0), len(lines))
        yield SomeLines(
            number,
            points,
            {
                "value": values,
                "final": finals.values.reshape(len(lines), per_line, len(states)),
                "end_time": ends.values.reshape(len(lines), per_line),
            },
        )


def _as_dataset(view: CubeView, axis: Axis, dims: list[str], tables: list[Tables]) -> xr.Dataset:
    cube, along = view.dataset, axis.name
    coords = {k: c.variable for k, c in cube.status.coords.items() if set(c.dims) <= set(dims)}
    names = named([*_DIMS, *_VARIABLES], [*coords, along])
    sizes = {"state": len(view.recipe.model.states)}
    sizes["cycle"] = max(x[dim]["strobes"].shape[1] for x in tables for dim in ("point", "step"))
    sizes |= {dim: max(*(len(x[dim]["value"]) for x in tables), 1) for dim in tables[0]}
    variables = {}
    for name, (table, column, inner, attrs) in _VARIABLES.items():
        shape = [sizes[dim] for dim in (table, *inner)]
        is_code = "flag_values" in attrs
        values = np.full((len(tables), *shape), np.int8(0) if is_code else np.nan)
        for row, of_a_line in zip(values, tables, strict=True):
            given = of_a_line[table][column]
            row[tuple(map(slice, given.shape))] = given
        variables[names[name]] = (
            [*dims, *(names.get(dim, dim) for dim in (table, *inner))],
            values.reshape(*(cube.sizes[dim] for dim in dims), *shape),
            attrs or cube[along].attrs,
        )
    coords["state"] = xr.Variable("state", np.array(list(view.recipe.model.states), object))
    span = {"along": along, "range": [axis.low, axis.high], "is_log": int(axis.is_log)}
    return xr.Dataset(variables, coords, {ANSWER: "bifurcations", **span, **origin(view)}).load()


def describe_losses(found: xr.Dataset, wanted: Iterable[Loss]) -> list[str]:
    """A sentence for each of these reasons for which branches were lost, with the first place."""
    places, reasons, sentences = part(found, "lost_at"), part(found, "lost_because"), []
    for reason in wanted:
        where = np.argwhere(reasons.values == reason)
        if len(where):
            first = places[tuple(where[0])]
            at = {found.attrs["along"]: first} if first.notnull() else {}
            at |= {name: x for name, x in first.coords.items() if name in found.dims}
            place = ", ".join(f"{name} = {format_value(x.values)}" for name, x in at.items())
            others = f", and in {len(where) - 1:,} other place{'s' * (len(where) > 2)}"
            place = f"{' at ' * bool(place)}{place}{others * (len(where) > 1)}"
            sentences.append(f"Orbits were not followed{place}: {REASONS[reason]}.")
    return sentences
