"""The tables of a sweep file that say how each cell is integrated and recorded."""

from collections.abc import Mapping
from typing import Any

from kernels.solve import Settings
from sweep import limits
from sweep.errors import InputError, require_known
from sweep.model.model import Model
from sweep.plan.axes import read_values
from sweep.reading.section import Section, as_number

DEFAULT_THRESHOLD = 1e-6
_STROBES_FOR_A_REGIME = 64  # when only the Lyapunov exponent is asked for


def read_settings(top: Section, model: Model | None) -> dict[str, dict[str, Any]]:
    """The tables as plain data, with every default written in.

    With no model, because it has mistakes of its own, what can be checked is still checked.
    """
    time = top.section("time").allow("end", "window")
    end = time.positive("end", model.end if model else 1e100, high=1e100)
    if end is None and "end" not in time:
        time.complain("end", "the model does not say how long a run is. Set end under [time]")
    solver = top.section("solver").allow("method", "rtol", "atol", "max_steps")
    extinction = top.section("extinction").allow("threshold", "absorbing")
    thresholds = dict.fromkeys(model.species if model else (), DEFAULT_THRESHOLD)
    with extinction.at("threshold"):
        if model:
            thresholds = read_thresholds(extinction.data.get("threshold", {}), thresholds)
    tables: dict[str, dict[str, Any]] = {
        "time": {"end": end or 1.0, "window": time.number("window", 0.25, 1e-6, 1)},
        "solver": {
            "method": solver.choice("method", ("auto", "explicit", "lsoda")),
            "rtol": solver.number("rtol", 1e-7, 1e-13, 1e-2),
            "atol": solver.number("atol", 1e-10, 1e-250),
            "max_steps": solver.integer("max_steps", None, 1, 1e15),
        },
        "extinction": {"threshold": thresholds, "absorbing": extinction.flag("absorbing")},
        "record": _read_record(top.section("record"), end, len(model.states) if model else 1),
    }
    return {
        title: {key: value for key, value in table.items() if value is not None}
        for title, table in tables.items()
    }


def read_thresholds(setting: Any, defaults: Mapping[str, float]) -> dict[str, float]:
    """One number for all species, or a table for some of them."""
    table = setting if isinstance(setting, Mapping) else dict.fromkeys(defaults, setting)
    for name, value in table.items():
        require_known("species", name, defaults)
        if as_number(value) < 1e-250:
            raise InputError("a threshold must be above 0, and at least 1e-250")
    return {**defaults, **{name: as_number(value) for name, value in table.items()}}


def _read_record(record: Section, end: float | None, states: int) -> dict[str, Any]:
    record.allow("times", "pulses", "lyapunov")
    times = []
    if "times" in record:
        with record.at("times"):
            times = sorted(read_values(record, "times")[0].astype(float).tolist())
            if end and not 0 <= times[0] <= times[-1] <= end * (1 + 1e-13):
                raise InputError(f"times must lie within the run, from 0 to {end:g}")
    pulses = record.integer("pulses", 0, 0, limits.RECORDED_VALUES)
    if (len(times) + pulses) * states > limits.RECORDED_VALUES:
        message = f"this is more than the limit of {limits.RECORDED_VALUES:,} values for a cell"
        record.mistakes.add(record.key, message)
    return {"times": times or None, "pulses": pulses, "lyapunov": record.flag("lyapunov")}


def kernel_settings(tables: Mapping[str, Any]) -> Settings:
    record = tables["record"]
    return Settings(
        **tables["time"],
        **tables["solver"],
        times=tuple(record.get("times", ())),
        strobes=record["pulses"] or _STROBES_FOR_A_REGIME * record["lyapunov"],
        lyapunov=record["lyapunov"],
    )
