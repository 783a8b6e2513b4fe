"""[samples] from: taking a fit's draws into a sweep, and saying where the two disagree."""

import json
import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from sweep.errors import InputError
from sweep.model.model import Model
from sweep.model.sources import beside
from sweep.plan.members import SET_BY_THE_CALLER, spelt
from sweep.plan.samples import doubts_about_the_fit
from sweep.reading.section import Section

FIT = "fit"  # the attribute `answer` of a fit
DOUBTS = "doubts"  # another: its warnings, a line for each


def fit_to_sample(top: Section, folder: Path) -> Any:
    """The dataset that `from` names, or None if there is none."""
    if isinstance(samples := top.data.get("samples"), Mapping) and "from" in samples:
        with top.at("samples"):
            return _opened(samples["from"], folder)
    return None


def take_draws(
    top: Section, model: Model, fit: Any, words: Collection[str], notes: list[str]
) -> None:
    """Write the draws and the fit's warnings into [samples], so that a cube needs no other file.

    The draws take the place of the values in [parameters], but not of any that are set. `words`
    are the names in the sweep's expressions.
    """
    fixed, samples = top.section("parameters").data, top.section("samples")
    varied = [*top.section("grid").data, *samples.section("ranges").data]
    varied += top.section("optimize").section("over").data
    columns = fit["draws"].transpose("parameter", "draw").values.tolist()
    fitted, draws = [*map(str, fit["parameter"].values)], {}
    for name, column in zip(fitted, columns, strict=True):
        left_out = f"The fit's draws of {name} are left out, since the sweep"
        if name in varied or top.mistakes.places.get(("parameters", name)) == SET_BY_THE_CALLER:
            notes.append(f"{left_out} gives it other values")
        elif name in (*model.parameters, *words) or spelt(model, name):
            draws[name] = column
        else:
            notes.append(f"{left_out} does not use it")
    if not draws:
        raise InputError("none of the fit's parameters is left for this sweep to take")
    taken = {
        "draws": draws,
        "doubts": fit.attrs.get(DOUBTS, "").splitlines(),
        "counts": _counts(fit),
    }
    notes += [doubt.removesuffix(".") for doubt in doubts_about_the_fit(taken)]
    notes += _on_held_values(fit, _values(model.document, fixed), [*fitted, *varied])
    if replaced := [name for name in draws if name in fixed]:
        notes.append(
            f"The fit's draws replace the values of {', '.join(replaced)} under [parameters]. To "
            "keep such a value, give it with --set, or as a list of one under [grid]"
        )
    top.data["samples"] = {k: x for k, x in samples.data.items() if k != "from"} | taken
    top.data["parameters"] = {k: x for k, x in fixed.items() if k not in draws}


def _counts(fit: Any) -> dict[str, Any]:
    """For a figure of a forecast. With several experiments, no counts belong to any one cell."""
    described, series = json.loads(fit.attrs["sweep"])["fit"], {}
    for column, text in described["observe"].items() if fit.sizes["experiment"] == 1 else ():
        own = fit["count_column"].values == column
        series[text] = [fit[name].values[own].tolist() for name in ("count_time", "observed")]
    return {"last": float(fit["time"].max()), "start": described.get("start", ""), "of": series}


def _on_held_values(fit: Any, values: Mapping[str, Any], not_held: list[str]) -> Iterator[str]:
    then = json.loads(fit.attrs["sweep"])
    not_held = [*not_held, *then["fit"]["set_by_the_data"]]
    for name, held in _values(then["model"], then.get("parameters", {})).items():
        if name not in not_held and _written(values.get(name, held)) != _written(held):
            yield (
                f"The fit was made with {name} = {_written(held)}, but this sweep has "
                f"{_written(values[name])}. Unless you mean to change it, set the fit's value "
                "under [parameters]"
            )


def _values(model: Mapping[str, Any], fixed: Mapping[str, Any]) -> dict[str, Any]:
    """The value of each parameter, as it was written."""
    declared = model.get("parameters", {}).items()
    return {k: x.get("value", x) if isinstance(x, Mapping) else x for k, x in declared} | {**fixed}


def _written(value: Any) -> str:
    try:
        return f"{float(value):.12g}"
    except (TypeError, ValueError):
        return value if isinstance(value, str) else json.dumps(value, default=str)


def _opened(source: Any, folder: Path) -> Any:
    import xarray as xr  # it is slow to import

    if isinstance(source, str | os.PathLike):
        if not (path := beside(folder, os.fspath(source))).is_file():
            raise InputError(f"{path} does not exist. `sweep fit` writes it")
        try:
            source = xr.load_dataset(path, engine="h5netcdf", decode_times=False)
        except (OSError, ValueError):
            raise InputError(f"{path} cannot be read as NetCDF. Save the fit as .nc") from None
    is_a_fit = isinstance(source, xr.Dataset) and source.attrs.get("answer") == FIT
    if not is_a_fit or {*getattr(source.get("draws"), "dims", ())} != {"parameter", "draw"}:
        raise InputError('this takes what `sweep fit` gives, as in from = "fit.nc"')
    return source
