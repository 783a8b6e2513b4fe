"""Choosing one case or sample of a sweep, by its name or its number."""

from collections.abc import Mapping, Sequence
from typing import Any

from sweep.errors import InputError, as_known, require_known
from sweep.plan.axes import AxisKind
from sweep.plan.plan import Plan
from sweep.store.view import CubeView

# The sections whose rows each set several parameters, and the dimension that each adds.
ROW_DIMS = {AxisKind.CASES.value: "case", AxisKind.SAMPLES.value: "sample"}
Rows = dict[str, tuple[list[Any], dict[str, Any]]]  # by dimension: its labels, and its columns


def rows_of_plan(plan: Plan) -> Rows:
    return {
        axis.name: (list(range(len(axis)) if axis.labels is None else axis.labels), axis.columns)
        for axis in plan.axes
        if axis.kind in ROW_DIMS
    }


def rows_of_cube(view: CubeView) -> Rows:
    coords = view.dataset.coords
    return {
        dim: (
            coords[dim].values.tolist(),
            {name: coords[name].values for name in view.parameters if coords[name].dims == (dim,)},
        )
        for title, dim in ROW_DIMS.items()
        if title in view.sweep and dim in view.dims
    }


def with_rows_chosen(
    rows: Rows, overrides: Mapping[str, Any], swept: Sequence[str]
) -> dict[str, Any]:
    """The overrides, with a choice such as case = "small" replaced by the values of that row."""
    given = {as_known(name, swept): value for name, value in overrides.items()}
    values: dict[str, Any] = {}
    for dim, (labels, columns) in rows.items():
        if dim in given or len(labels) == 1:
            row = _position(dim, labels, given.pop(dim, labels[0]))
            values |= {name: column[row].item() for name, column in columns.items()}
    return values | given


def _position(dim: str, labels: list[Any], wanted: Any) -> int:
    names, text = list(map(str, labels)), str(wanted)
    if text in names:
        return names.index(text)
    if not isinstance(labels[0], str):
        raise InputError(f"there is no {dim} {text}. They run from {min(labels)} to {max(labels)}")
    # Where names are numbers too, a place in the list could be mistaken for one of them.
    if text.isdecimal() and not any(name.isdecimal() for name in names):
        if int(text) >= len(names):
            raise InputError(f"there is no {dim} {text}. They run from 0 to {len(names) - 1}")
        return int(text)
    return names.index(require_known(dim, text, names))


def require_values(missing: Sequence[str], rows: Rows, start: str | None = None) -> None:
    """Refuse a cell whose `missing` parameters have no value, and say how to give them."""
    choices = [
        f"{dim}={labels[0]}"
        for dim, (labels, columns) in rows.items()
        if not columns.keys().isdisjoint(missing)
    ]
    if missing:
        hint = f". To take values from a row, set one such as {' and '.join(choices)}"
        own = f". For the model's own initial values, set {start}=0" * (start in missing)
        raise InputError(
            f"one cell needs one value for each of: {', '.join(missing)}{hint * bool(choices)}{own}"
        )
