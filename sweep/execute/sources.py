"""The things that can be run: sweep files, stored cubes and, for one cell, models."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from sweep.errors import InputError
from sweep.model.sources import builtin_models, find_model
from sweep.plan.plan import Config, Plan, read_plan
from sweep.reading.toml import read_toml
from sweep.store.cube import load_cube
from sweep.store.dataset import as_dataset, sweep_of
from sweep.store.folders import folder_at, is_url


def is_stored(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and (is_url(str(source)) or os.path.isdir(source))


def sweep_plan(config: Config, overrides: Mapping[str, Any] | None = None) -> Plan:
    if isinstance(config, Mapping) or not is_stored(config):
        return read_plan(config, overrides)
    stored = load_cube(folder_at(config)).plan
    if not overrides:
        return stored
    return replace(read_plan(stored.describe(), overrides), model_name=stored.model_name)


def cell_plan(source: Config | xr.Dataset, overrides: Mapping[str, Any]) -> Plan:
    is_builtin = isinstance(source, str) and source in builtin_models()
    if isinstance(source, xr.Dataset) or (not is_builtin and is_stored(source)):
        plan = _cell_of_cube(as_dataset(source), overrides)  # type: ignore[arg-type]
    else:
        document = (
            source if isinstance(source, Mapping) else read_toml(find_model(source, Path()))[0]
        )
        plan = read_plan(source if "model" in document else {"model": source}, overrides)
    if plan.axes:
        raise InputError(f"one cell needs one value for each of: {', '.join(plan.recipe.swept)}")
    return plan


def _cell_of_cube(cube: xr.Dataset, overrides: Mapping[str, Any]) -> Plan:
    """What has been selected from the cube fixes its parameters."""
    sweep = sweep_of(cube)
    swept = [*sweep.pop("grid"), *sweep.pop("samples", {}).get("ranges", {})]
    swept += [name for name in sweep.pop("cases", {}).get("values", {}) if name in cube.coords]
    values = {
        name: cube[name].values.item()
        for name in swept
        if name in cube.coords and cube[name].size == 1
    }
    if missing := [name for name in swept if name not in values and name not in overrides]:
        raise InputError(f"one cell needs one value for each of: {', '.join(missing)}")
    plan = read_plan(sweep | {"record": {}}, values | dict(overrides))
    return replace(plan, model_name=cube.attrs["model_name"])
