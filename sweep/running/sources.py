"""The things that can be run: sweep files, cubes and, for one cell, models."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from sweep import limits
from sweep.errors import InputError
from sweep.model.sources import builtin_models, find_model
from sweep.plan.axes import REPLICATE
from sweep.plan.plan import Config, Plan, read_plan
from sweep.reading.section import as_integer
from sweep.reading.toml import read_toml
from sweep.results.catalogue import kept_verdicts
from sweep.results.checking import check_results, notes_on_results
from sweep.results.keeping import notes_on_keep
from sweep.running.rows import (
    ROW_DIMS,
    require_values,
    rows_of_cube,
    rows_of_plan,
    with_rows_chosen,
)
from sweep.store.cube import load_cube
from sweep.store.folders import folder_at, is_url
from sweep.store.replan import plan_of
from sweep.store.view import CubeView, is_dataset, view_of

Source = Config | xr.Dataset
_ONLY_MAPPED = "A run leaves [optimize] aside. To search for the best policy, use `sweep optimize`"
_USUAL_FAN = 100  # replicates: more would only darken the figure


def is_stored(source: Source) -> bool:
    """Whether this names a cube's folder or URL, and not a file."""
    return isinstance(source, str | os.PathLike) and (is_url(str(source)) or os.path.isdir(source))


def is_builtin(source: Source) -> bool:
    return isinstance(source, str) and source in builtin_models()


def document_of(source: Source) -> Mapping[Any, Any]:
    """What a model or a sweep says, before it is checked."""
    return source if isinstance(source, Mapping) else read_toml(find_model(source, Path()))[0]


def _view(source: Source) -> CubeView:
    return view_of(source if isinstance(source, xr.Dataset) else str(source))


def sweep_plan(source: Source, overrides: Mapping[str, Any] | None = None) -> Plan:
    """The plan of a sweep file or dict, or the one that gives a cube's cells again."""
    plan = _read(source, overrides)
    check_results(plan)
    notes = [*plan.notes, *notes_on_keep(plan.recipe), *notes_on_results(plan.recipe)]
    return replace(plan, notes=notes + [_ONLY_MAPPED] * bool(plan.recipe.settings.optimize))


def search_plan(config: Config, overrides: Mapping[str, Any] | None = None) -> Plan:
    """The plan of a sweep with [optimize]. The parameters to search over are swept, on no axis."""
    if is_dataset(config) or is_stored(config):
        raise InputError("optimize takes a sweep file with [optimize], and not a cube")
    plan = read_plan(config, overrides, is_optimized=True)
    check_results(plan)
    return replace(plan, notes=[*plan.notes, *notes_on_results(plan.recipe)])


def _read(source: Source, overrides: Mapping[str, Any] | None) -> Plan:
    if is_dataset(source):
        plan = plan_of(_view(source))[0]
    elif is_stored(source):
        plan = load_cube(folder_at(str(source))).plan
    else:
        return read_plan(source, overrides)
    if not overrides:
        return plan
    return replace(read_plan(plan.describe(), overrides), model_name=plan.model_name)


def cell_plan(
    source: Source, overrides: Mapping[str, Any], replicates: int | None = None
) -> tuple[Plan, list[float] | None]:
    """The plan of one cell, with any replicates, and the thresholds of a reclassified cube."""
    if replicates is not None:
        if REPLICATE in overrides:
            raise InputError("give either one replicate or a number of replicates")
        overrides = {**overrides, "replicates.n": as_integer(replicates, 1, limits.FAN)}
    plan, thresholds = _point_plan(source, overrides)
    most = limits.FAN if "replicates.n" in overrides else _USUAL_FAN
    if plan.cells > most:
        [axis] = plan.axes
        note = f"Following only the first {most:,} replicates"
        axis = replace(axis, columns={REPLICATE: axis.columns[REPLICATE][:most]})
        axis = replace(
            axis, description={"n": most} if "n" in axis.description else axis.description[:most]
        )
        plan = replace(plan, axes=(axis,), notes=[*plan.notes, note])
    return plan, thresholds


def _point_plan(source: Source, overrides: Mapping[str, Any]) -> tuple[Plan, list[float] | None]:
    overrides = {**overrides, "record.keep": None}  # a course has every variable
    if "time.end" in overrides:  # a course of a given length does not run on
        overrides = {"time.longest": None, **overrides}
    if not is_builtin(source) and (is_dataset(source) or is_stored(source)):
        return _cell_of_cube(_view(source), overrides)
    document = document_of(source)
    if "model" in document and document.keys() & {*ROW_DIMS, "starts"}:
        return _cell_of_rows(source, overrides), None
    plan = _read(source if "model" in document else {"model": source}, overrides)
    require_values(_unfixed(plan), {})
    return plan, None


def _unfixed(plan: Plan) -> list[str]:
    return [x for x in plan.recipe.swept if x != REPLICATE or not plan.recipe.has_replicates]


def _cell_of_rows(source: Source, overrides: Mapping[str, Any]) -> Plan:
    """One cell of a sweep with cases, samples or starts, which are read before one is chosen."""
    given = {name.removeprefix("parameters."): value for name, value in overrides.items()}
    keys = [name for name in given if "." in name.partition("[")[0] or name == REPLICATE]
    settings = {key: given.pop(key) for key in keys}
    try:
        whole = _read(source, settings)
    except InputError:  # the file may be sound only with the values that were set
        values = {name: x for name, x in given.items() if name not in ROW_DIMS.values()}
        whole = _read(source, settings | values)
    rows = rows_of_plan(whole)
    given = with_rows_chosen(rows, given, whole.recipe.swept)
    require_values(
        [name for name in _unfixed(whole) if name not in given], rows, whole.recipe.start
    )
    plan = read_plan({k: v for k, v in whole.describe().items() if k not in ROW_DIMS}, given)
    notes = list(dict.fromkeys([*whole.notes, *plan.notes]))
    return replace(plan, model_name=whole.model_name, notes=notes)


def _cell_of_cube(view: CubeView, overrides: Mapping[str, Any]) -> tuple[Plan, list[float] | None]:
    """Fix each swept parameter at the one value that has been selected, or at its override."""
    coords, swept = view.dataset.coords, view.recipe.swept
    overrides = with_rows_chosen(rows := rows_of_cube(view), overrides, swept)
    values = {n: coords[n].values.item() for n in swept if n in coords and coords[n].size == 1}
    sweep: dict[str, Any] = view.sweep_without_axes() | {"record": {}}
    given = [*values, *overrides]
    if view.recipe.has_replicates and "replicates.n" in overrides:
        values.pop(REPLICATE, None)
        sweep["parameters"] = {k: v for k, v in sweep["parameters"].items() if k != REPLICATE}
        given.append(REPLICATE)
    elif view.has_replicates and REPLICATE not in given:
        sweep["grid"] = {REPLICATE: coords[REPLICATE].values[: _USUAL_FAN + 1].tolist()}
        given.append(REPLICATE)
    require_values([name for name in swept if name not in given], rows, view.recipe.start)
    plan = read_plan(sweep, values | dict(overrides))
    is_as_run = plan.recipe.settings.extinction == view.recipe.settings.extinction
    has_fates = is_as_run and any(
        view.name_of(name) in view.dataset.data_vars for name in kept_verdicts(view.recipe)[:1]
    )
    thresholds = list(view.thresholds().values()) if has_fates else None
    return replace(plan, model_name=view.model_name), thresholds
