"""The layers of the answers that have a value for each cell: attractors and policies."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import xarray as xr

from kernels.fates.rule import outcome_name
from sweep.analysis.answers import part
from sweep.analysis.pooled import IS_SHARE
from sweep.analysis.selection import meanings
from sweep.results.catalogue import RESULTS
from sweep.show.attractors import as_cells, counts_as_codes, kinds_of_attractors
from sweep.show.categories import NOTHING
from sweep.show.policies import searches_as_cells
from sweep.show.report.layers import MAPPED, Layer, as_defined, by_label, meaning_of, worded
from sweep.show.report.pooled_layers import share_layers

_MOST_ATTRACTORS = 4
_COUNT = (
    "The number of places where the starts end up. With “at least”, some start had not settled."
)
_ESSENTIAL = 8  # of a search's variables, which begin with the policy


def attractor_layers(answer: xr.Dataset, with_shares: bool) -> Iterator[Layer]:
    """Their number, the largest few, and which of them each start reaches."""
    view, share, label = as_cells(answer), part(answer, "share"), part(answer, "label")
    count = counts_as_codes(answer).rename("")
    yield Layer("number of attractors", "count", count, view, _COUNT, is_essential=True)
    if with_shares and "species" in (shares := part(answer, "survival")).dims:
        yield from share_layers(view, shares)
    kinds = share.copy(data=kinds_of_attractors(answer, view))
    kinds, share = kinds.where(kinds != "", NOTHING), share.assign_attrs({IS_SHARE: 1})
    pairs = zip(by_label(view, kinds), by_label(view, share.fillna(0)), strict=True)
    for (number, kind), (_, size) in list(pairs)[:_MOST_ATTRACTORS]:
        note = "Its survivors and its regime. In each cell, the largest basin is number 0."
        yield Layer(f"attractor {number}".strip(), "attractor", kind, view, note)
        note = "The share of the starts that end on it."
        yield Layer(f"basin of attractor {number}".strip(), "share", size.rename(""), view, note)
    status = view.dataset["status"].broadcast_like(label).transpose(*label.dims)
    starts = replace(view, dataset=xr.Dataset({"status": status}, attrs=answer.attrs))
    words = {code: word.replace("_", " ") for code, word in meanings(label).items()}
    reached = worded(label, lambda code: words.get(code, f"attractor {code}"))
    yield Layer("attractor reached", "label", reached, starts, "Where each start ends up.")


def policy_layers(answer: xr.Dataset) -> Iterator[Layer]:
    """The objective and the policy, what the searches say of them, and the results under it."""
    view, objective = searches_as_cells(answer), str(part(answer, "objective").name)
    over = json.loads(answer.attrs["sweep"])["optimize"]["over"]
    names = [
        name
        for name in map(str, answer.data_vars)
        if name in (*over, *MAPPED) or name not in RESULTS
    ]
    for number, name in enumerate(dict.fromkeys([objective, *names])):
        array = view.dataset[name]
        title = f"best {name}" if name in over else name
        note = f"{array.attrs['long_name'][:1].upper()}{array.attrs['long_name'][1:]}."
        defined = as_defined(array) if "expression" in array.attrs else {"note": note}
        if name == objective:
            defined = {"note": f"The value of {array.attrs['long_name']} under the best policy."}
        elif name in over:
            defined = {"note": "The best policy.", "log": array.attrs.get("scale") == "log"}
        elif usual := meaning_of(name, array):
            defined = {"note": f"{usual} This is its value under the best policy."}
        for label, one in by_label(view, array):
            yield Layer(
                f"{title} of {label}" if label else title, name, _readable(one), view,
                is_essential=number < _ESSENTIAL, **defined,
            )  # fmt: skip


def _readable(array: xr.DataArray) -> xr.DataArray:
    """Words for truths, codes and sets of bits, and otherwise numbers."""
    if array.dtype == bool:
        return worded(array, lambda is_so: "yes" if is_so else "no")
    if "flag_masks" in array.attrs and array.dtype.kind != "f":
        return worded(array, partial(outcome_name, species=array.attrs["flag_meanings"].split()))
    if array.dtype.kind != "f" and (words := meanings(array)):
        return worded(array, lambda code: words.get(code, str(code)).replace("_", " "))
    attrs = {key: x for key, x in array.attrs.items() if not key.startswith("flag_")}
    return array.astype(float).drop_attrs(deep=False).assign_attrs(attrs).rename("")
