"""The layers that sum up a cube's replicates, samples or starts."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from kernels.codes import Status
from sweep.analysis.certainty import likely_verdicts
from sweep.analysis.compute import IS_CONDITION
from sweep.analysis.outcomes import is_cut
from sweep.analysis.over_starts import DEPENDS, common_outcome, over_starts, survival
from sweep.analysis.pooled import pooled, probability_of
from sweep.analysis.pools import Pool
from sweep.analysis.risk import how_many
from sweep.errors import InputError
from sweep.show.categories import WHERE_MISSING
from sweep.show.report.layers import (
    MAPPED,
    Coverage,
    Layer,
    as_defined,
    by_label,
    maps_of,
    meaning_of,
)
from sweep.show.starts import SURVIVAL, agreement
from sweep.show.wording import listed
from sweep.store.view import CubeView

_RISKS = {"probability": "risk to", "low": "lower 95% bound for", "high": "upper 95% bound for"}
_OF_SAMPLES = ("richness", "average")  # the other results can be seen for each sample


def pool_in_words(pool: Pool) -> str:
    return listed([f"{dim.rstrip('_')}s" for dim in pool.dims])


def pooled_layers(
    view: CubeView, pool: Pool, own: dict[str, xr.DataArray], main: str
) -> Iterator[Layer]:
    """The risks, the probability or mean of the user's results, and the mean of each quantity."""
    over = "" if pool.is_of_replicates else f", over the {pool_in_words(pool)}"
    if view.has("fate"):
        yield from _risks(pooled(view, pool, ["fate"]), over)
    for name, array in own.items():
        if {*pool.dims} <= {*array.dims}:
            with suppress(InputError):  # a code has no mean
                yield from _of_the_user(view, pool, name, array, over)
    for name in dict.fromkeys([main, *(MAPPED if pool.is_of_replicates else _OF_SAMPLES)]):
        if name != "fate" and view.gives(name):
            with suppress(InputError):
                yield from _means(view, pool, name)


def _risks(points: CubeView, over: str) -> Iterator[Layer]:
    for name, words in _RISKS.items():
        for label, array in maps_of(points, name):
            if not points.is_signed(array["species"].item()):
                ends = tuple(f"{_RISKS[end]} {label}{over}" for end in ("low", "high"))
                array = array.assign_attrs({WHERE_MISSING: "undecided"})
                yield Layer(
                    f"{words} {label}{over}", "probability", array, points, meaning_of(name, array),
                    is_essential=True, interval=ends * (name == "probability"),
                )  # fmt: skip


def _of_the_user(
    view: CubeView, pool: Pool, name: str, array: xr.DataArray, over: str
) -> Iterator[Layer]:
    points, defined = pooled(view, pool, [name]), as_defined(array)
    if IS_CONDITION in array.attrs:
        titles = [f"{words} {name}{over}" for words in ("probability of", *[*_RISKS.values()][1:])]
        for title, values in zip(titles, probability_of(view, pool, name), strict=True):
            values = values.rename("").transpose(*points.dims)
            ends = tuple(titles[1:]) * (title == titles[0])
            yield Layer(
                title, name, values, points, defined["note"], is_essential=True, interval=ends
            )
        return
    for label, values in by_label(points, points.dataset[name]):
        title = f"{name}{f' of {label}' * bool(label)}, mean over the {pool_in_words(pool)}"
        yield Layer(title, name, values.rename(""), points, is_essential=True, **defined)


def _means(view: CubeView, pool: Pool, name: str) -> Iterator[Layer]:
    """A mean leaves out runs that are pending or have no value, so it says how many it covers."""
    points, is_ok = pooled(view, pool, [name]), view.variable("status") == Status.OK
    runs = math.prod(view.dataset.sizes[dim] for dim in pool.dims)
    shown = "mean_richness" if name == "richness" else name
    for (label, mean), (_, each) in zip(maps_of(points, shown), maps_of(view, name), strict=True):
        counts = Coverage(how_many(is_ok & np.isfinite(each), pool), how_many(is_ok, pool), runs)
        title = f"{name}{f' of {label}' * bool(label)}, mean over the {pool_in_words(pool)}"
        yield Layer(
            title, shown, mean, points, meaning_of(shown, mean), is_essential=name in _OF_SAMPLES,
            coverage=counts,
        )  # fmt: skip


def start_layers(view: CubeView, main: str) -> Iterator[Layer]:
    """Whether the starts agree, and the share of them from which each species lasts."""
    start, is_likely = view.start_dim, likely_verdicts(view)
    doubted = None if is_likely is None else is_likely.any([start, "species"])
    if main == "outcome" and view.gives("outcome") and not is_cut(view):
        points = over_starts(view, {"outcome": common_outcome(view)})
        array = points.dataset["outcome"].transpose(*points.dims)
    elif view.gives("richness"):
        points = over_starts(view, {"agreement": agreement(view)})
        array = points.dataset["agreement"].transpose(*points.dims)
    else:
        return
    note = "The survivors, where every start has the same."
    is_decided = (array == DEPENDS) | (array > (-1 if array.name == "outcome" else 0))
    yield Layer(
        "outcome, over the starts", "outcome", array, points, note, is_essential=True,
        is_likely=None if doubted is None else doubted & is_decided,
    )  # fmt: skip
    if view.has("fate"):
        yield from share_layers(over_starts(view, {}), survival(view))


def share_layers(points: CubeView, shares: xr.DataArray) -> Iterator[Layer]:
    note = "It is undecided unless the species' fate is known from every start."
    for label, array in by_label(points, shares):
        if not points.is_signed(array["species"].item()):
            layer = Layer(
                f"share of starts from which {label} lasts", SURVIVAL, array, points, note
            )
            yield replace(layer, is_essential=True)
