"""The mean of any result over some of a cube's dimensions. Of a condition, it is a probability."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from kernels.codes import OPEN, Status
from sweep.analysis.blocks import compute
from sweep.analysis.compute import IS_CONDITION, computed, is_an_expression
from sweep.analysis.pools import OVER, Pool
from sweep.analysis.risk import (
    answered_for,
    are_nearly_all,
    counted_cells,
    how_many,
    one_cell_a_point,
    require_source,
    risks,
    shares,
    titled_as_a_mean,
)
from sweep.analysis.selection import is_categorical
from sweep.errors import InputError, require_known
from sweep.results.catalogue import RISKS, recordable
from sweep.store.view import CubeView

IS_SHARE = "is_share"  # an attribute, of the probability of a condition
OF_FATES = ("fate", "risk", *RISKS)  # each of these names asks for the risks
_RICHNESS = ("richness", "mean_richness")
_NOT_QUANTITIES = ("outcome", "cycle_length", "failure_state", "failure_time")


def is_worked_out(view: CubeView, text: str) -> bool:
    """Whether a text is an expression, or the name of one."""
    return is_an_expression(view, text) or text in view.recipe.settings.results


def is_of_fates(view: CubeView, text: str) -> bool:
    return text in OF_FATES and text not in view.own and not is_worked_out(view, text)


def pooled(view: CubeView, pool: Pool, texts: Sequence[str]) -> CubeView:
    """A view with one cell for each point, which holds the risks or the means that are named."""
    found, own = dict[str, xr.DataArray](), set[str]()
    for text in texts:
        if is_of_fates(view, text):
            require_source(view, "probability")
            found |= {
                name: x if "species" in view.dataset.dims else x.squeeze("species")
                for name, x in risks(view, pool).items()
            }
        else:
            found[name_of_mean(view, text)] = _mean(view, pool, text)
            own |= {text} if _is_the_users(view, text) else set()
    found = {name: x.assign_attrs({OVER: pool.text}) for name, x in found.items()}
    return replace(one_cell_a_point(view, pool, found), own=frozenset(own))


def name_of_mean(view: CubeView, text: str) -> str:
    if _is_the_users(view, text):
        return text
    return view.name_of("mean_richness" if text in _RICHNESS else text)


def values_of(view: CubeView, text: str) -> xr.DataArray:
    """A result as numbers, or an error if it has no mean."""
    if is_worked_out(view, text):
        return computed(view, text)
    if text in _RICHNESS and text not in view.own:
        require_source(view, "mean_richness")
        richness = view.variable("richness").drop_attrs(deep=False)
        return richness.where(richness != OPEN).assign_attrs(
            long_name="number of surviving species"
        )
    known = [*map(str, view.dataset.data_vars), *recordable(view.recipe), *OF_FATES]
    require_known("variable", text, dict.fromkeys(known))
    array = view.dataset[text] if text in view.own else view.variable(text)
    is_a_code = is_categorical(array) or (text in _NOT_QUANTITIES and text not in view.own)
    if is_a_code or array.dtype.kind not in "biuf":
        raise InputError(
            f"'{text}' has no mean. Ask for fate, for a quantity, or for a condition such as "
            f'"survives({view.all_species[0]})", whose mean is its probability'
        )
    return array.astype(float).rename(text)


def _is_the_users(view: CubeView, text: str) -> bool:
    return text in view.own or is_worked_out(view, text)


def _values_and_known(
    view: CubeView, text: str, array: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Each cell's value, and whether that is known.

    A variable such as `first_below` is known to have no value in some cells. Where an expression
    or the richness has none, that may be because a fate is undecided.
    """
    status = view.variable("status").drop_attrs(deep=False)
    values = array.drop_attrs(deep=False).broadcast_like(status).transpose(*view.dims, ...)
    if is_worked_out(view, text):  # it may read the status of a cell that failed
        return values, values.notnull() & (status != Status.PENDING)
    is_ok = (status == Status.OK).broadcast_like(values)
    return values, is_ok & values.notnull() if text in (*_RICHNESS, *view.own) else is_ok


def probability_of(view: CubeView, pool: Pool, text: str) -> list[xr.DataArray]:
    """The probability of a condition, and the two ends of its 95% interval."""
    values, is_known = _values_and_known(view, text, values_of(view, text))
    found = shares(values == 1, is_known, view.variable("status"), pool)[:3]
    return [x.assign_attrs({"long_name": f"probability that {text}", IS_SHARE: 1}) for x in found]


def _mean(view: CubeView, pool: Pool, text: str) -> xr.DataArray:
    array, status = values_of(view, text), view.variable("status")
    if IS_CONDITION in array.attrs:
        return probability_of(view, pool, text)[0]
    values, is_known = _values_and_known(view, text, array)
    count, total = how_many(is_known, pool), counted_cells(status, pool)
    if is_worked_out(view, text):  # as in its own mean(...), what is not known stays unknown
        is_used, is_given = is_known, count == total
    else:  # a lost species grows at -inf
        is_used, is_given = is_known & np.isfinite(values), are_nearly_all(count, total)
    used = how_many(is_used, pool)
    mean = values.where(is_used, 0).sum(pool.dims, skipna=False) / used.where(is_given & (used > 0))
    return titled_as_a_mean(mean.rename(text).assign_attrs(array.attrs))


def doubts_about_mean(view: CubeView, pool: Pool, text: str) -> list[str]:
    """Warnings of the cells that a mean lacks."""
    array, status = values_of(view, text), view.variable("status")
    values, is_known = _values_and_known(view, text, array)
    is_counted = answered_for(status, pool)
    lazy = (is_counted & ~is_known, is_known & ~np.isfinite(values))
    unknown, without = map(int, compute(*(x.sum() for x in lazy)))
    is_strict = is_worked_out(view, text) and IS_CONDITION not in array.attrs
    doubts = [
        f"{unknown:,} of the {values.size:,} values of {text} are unknown, as in cells that are "
        "undecided, failed or pending. A point has no mean if "
        f"{'any' if is_strict else 'over 1%'} of its values are." * bool(unknown),
        f"{without:,} of the {values.size:,} values of {text} are not finite, so each mean is only "
        "of those that are." * bool(without and not is_worked_out(view, text)),
    ]
    return [doubt for doubt in doubts if doubt]
