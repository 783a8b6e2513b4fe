"""Naming what differs between a stored sweep and a new one."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from kernels.symbolic.expressions import Expr
from sweep.plan.axes import AxisKind
from sweep.plan.members import written_value
from sweep.plan.plan import Plan
from sweep.plan.recipe import Recipe

_LABELS = ("description", "source", "doc", "units")
_ORDERED = ("states", "species", "pulses", "noise", "integrals")


def sweep_differences(old: Plan, new: Plan) -> list[str]:
    """What differs between two sweeps, apart from labels and spacing."""
    found = list(_compare(_content(old.recipe), _content(new.recipe), ()))
    names = [[axis.name for axis in plan.axes] for plan in (old, new)]
    if names[0] != names[1]:
        return [*found, f"the axes were {names[0]} and are now {names[1]}"]
    for before, after in zip(old.axes, new.axes, strict=True):
        if before.kind is not AxisKind.GRID:
            found += _compare(before.description, after.description, (before.kind.value,))
        elif not np.array_equal(before.columns[before.name], after.columns[after.name]):
            found.append(_change(("grid", before.name), before.description, after.description))
    return found


def recipe_differences(old: Recipe, new: Recipe) -> list[str]:
    """What differs between two recipes, apart from `longest`, starts, values and what is kept."""
    before, after = _content(old), _content(new)
    for content in before, after:
        content["parameters"] = {}
        content.pop("starts", None)  # start 0 is the same whatever they are
        content.pop("results", None)
        content["time"].pop("longest", None)
        content["record"].pop("keep", None)
    found = list(_compare(before, after, ()))
    for name in dict.fromkeys(
        [*old.model.parameters, *new.model.parameters, *old.system.derived, *new.system.derived]
    ):
        if _tie(old, name) is not _tie(new, name):
            found.append(f"parameters.{name} is tied differently")
    gone = {*old.swept} & old.settings.mentioned - {*new.system.inputs, *old.model.parameters}
    found += [f"{name} was swept, and is no longer a parameter" for name in sorted(gone)]
    return found


def _tie(recipe: Recipe, name: str) -> Expr | None:
    """What a parameter follows from, or None if it is a number."""
    value = recipe.system.derived.get(name) or written_value(recipe.model, name)
    return value if value and value.op != "number" else None


def _content(recipe: Recipe) -> dict[str, Any]:
    model = {key: value for key, value in recipe.model.document.items() if key not in _LABELS}
    for title in ("parameters", "states", "pulses", "noise"):
        model[title] = {
            name: {k: v for k, v in entry.items() if k not in _LABELS}
            if isinstance(entry, dict)
            else entry
            for name, entry in model.get(title, {}).items()
        }
    sections = recipe.sections()
    sections.pop("optimize", None)  # a cube does not depend on it
    return {"model": model, **sections}


def _compare(old: Any, new: Any, key: tuple[str, ...]) -> Iterator[str]:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for name in {**old, **new}:
            yield from _compare(old.get(name), new.get(name), (*key, name))
        is_ordered = key[-1:] == ("ranges",) or (len(key) == 2 and key[1] in _ORDERED)
        if is_ordered and old.keys() == new.keys() and list(old) != list(new):
            yield f"{'.'.join(key)} are in another order"
    elif _unspaced(old) != _unspaced(new):
        yield _change(key, old, new)


def _unspaced(value: Any) -> Any:
    return "".join(value.split()) if isinstance(value, str) else value


def _change(key: tuple[str, ...], old: Any, new: Any) -> str:
    before, after = ("not set" if value is None else repr(value) for value in (old, new))
    if max(len(before), len(after)) > 120:
        return f"{'.'.join(key)} has changed"
    return f"{'.'.join(key)} was {before} and is now {after}"
