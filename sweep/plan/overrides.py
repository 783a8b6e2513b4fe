"""Values that the caller sets, in place of those in a sweep file."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from sweep.errors import InputError
from sweep.model.model import Model
from sweep.plan.axes import (
    REPLICATE,
)
from sweep.plan.members import SET_BY_THE_CALLER, spelt
from sweep.plan.recipe import name_of_start
from sweep.reading.section import Section
from sweep.reading.text import plain_name
from sweep.reading.toml import Key


def _key(dotted: str) -> Key:
    """The parts of a dotted key. A dot in brackets belongs to a member's name."""
    return tuple(plain_name(part).strip('"') for part in re.split(r"\.(?![^\[]*\])", dotted))


def fix_axes(
    top: Section, model: Model | None, overrides: Mapping[str, Any], is_optimized: bool
) -> None:
    """Let a value that is set take the place of an axis, or of a range to search."""
    fixed = {key[0] for key in map(_key, overrides) if len(key) == 1}
    if fixed and model:
        with suppress(InputError):  # it is reported under [parameters]
            fixed = {spelt(model, name) or name for name in fixed}
    if fixed:
        top.data["grid"] = {k: v for k, v in top.section("grid").data.items() if k not in fixed}
    if fixed and is_optimized and "optimize" in top:
        goal = top.section("optimize")
        over = {k: v for k, v in goal.section("over").data.items() if k not in fixed}
        if goal.section("over").data and not over:
            raise InputError("every parameter under `over` has been set, so none is left to choose")
        top.data["optimize"] = goal.data | {"over": over}
    if REPLICATE in fixed and "replicates" in top:
        top.data["replicates"] = {
            k: v for k, v in top.section("replicates").data.items() if k != "n"
        }
    if model and name_of_start(top, model) in fixed:
        top.data["starts"] = {k: v for k, v in top.section("starts").data.items() if k != "n"}


def override(top: Section, overrides: Mapping[str, Any]) -> None:
    for dotted, value in overrides.items():
        key = _key(dotted)
        key = ("parameters", *key) if len(key) == 1 else key
        section = top
        for part in key[:-1]:
            inner = section.section(part)
            section.data[part], section = inner.data, inner
        section.data[key[-1]] = value
        if value is None and key == ("time", "longest"):
            del section.data["longest"]
        top.mistakes.places[key] = SET_BY_THE_CALLER
