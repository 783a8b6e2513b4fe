"""One typed view of a cube, however xarray has since selected, ordered, masked or saved it.

A cube's attributes describe the whole sweep and keep the model's order, while its labels follow
every selection. Only this module relates the two.
"""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import OPEN, OUTCOME_BITS, Evidence, Status
from kernels.fates.rule import outcomes, richness
from sweep.errors import InputError
from sweep.plan.axes import REPLICATE, AxisKind
from sweep.plan.recipe import Recipe, load_recipe
from sweep.plan.samples import sampled_names
from sweep.plan.settings import SECTIONS
from sweep.results.catalogue import (
    RESULTS,
    inner_coordinates,
    kept_variables,
    kept_verdicts,
    recordable,
)
from sweep.results.keeping import left_out, require_kept
from sweep.store import provenance
from sweep.store.dataset import open_cube, open_netcdf, with_member_coordinates
from sweep.store.folders import Location
from sweep.store.user_variables import separate

Cube = xr.Dataset | Location
_RUN_AGAIN = "Its cube is of format 1. To get that, run it again: sweep run OLD -o NEW"
_FROM_RULE_1 = "Its cube is from version 0.1.0. To get that, run it again: sweep run OLD -o NEW"
_FROM_AN_EARLIER_VERSION = "If an earlier version made its cube, run it again: sweep run OLD -o NEW"


@dataclass(frozen=True)
class CubeView:
    """A dataset, with what its attributes say. Make one with `view_of`."""

    dataset: xr.Dataset
    sweep: Mapping[str, Any]  # the whole sweep, with the keys of a sweep file
    recipe: Recipe
    own: frozenset[str] = frozenset()  # the user's variables, even those with a result's name
    is_pooled: bool = False  # whether each cell stands for all the replicates of a point

    @property
    def model_name(self) -> str:
        name = str(self.dataset.attrs.get("model_name", "model"))
        return self.recipe.model.cast if name == "model" else name

    @property
    def dims(self) -> list[str]:
        """The dimensions along which the cells lie."""
        return [str(dim) for dim in self.dataset["status"].dims]

    @property
    def parameters(self) -> list[str]:
        """The swept parameters that still vary."""
        coords = self.dataset.coords
        return [name for name in self.recipe.swept if name in coords and coords[name].ndim == 1]

    @property
    def has_replicates(self) -> bool:
        """Whether the cells lie along a dimension of replicates."""
        return self.recipe.has_replicates and REPLICATE in self.dims

    @property
    def start_dim(self) -> str | None:
        """The name of the dimension of starts, if the cells lie along it."""
        return self.recipe.start if self.recipe.start in self.dims else None

    @property
    def all_species(self) -> list[str]:
        """The model's species in its own order, which is that of the bits of `outcome`."""
        return list(self.recipe.model.species)

    @property
    def living_species(self) -> list[str]:
        """Those of them that have a fate, which a signed one does not."""
        pairs = zip(self.all_species, self.recipe.signed_species, strict=True)
        return [name for name, is_signed in pairs if not is_signed]

    @property
    def species(self) -> list[str]:
        """The species that are here, in the order that they have here."""
        return self.labels("species")

    def sweep_without_axes(self) -> dict[str, Any]:
        """The model, fixed parameters and settings, for a new sweep to add its own axes to."""
        rest = {key: value for key, value in self.sweep.items() if key not in tuple(AxisKind)}
        replicates, sections = self.recipe.settings.replicates, self.recipe.sections()
        rest |= {"starts": sections["starts"]} if self.recipe.start else {}
        return rest | ({"replicates": {"seed": replicates.seed}} if replicates else {})

    def is_signed(self, species: str) -> bool:
        return self.recipe.signed_species[self.all_species.index(species)]

    def thresholds(self) -> dict[str, float]:
        """The threshold at which each of the model's species was last classified."""
        if not (verdicts := kept_verdicts(self.recipe)):
            return dict(self.recipe.settings.extinction.threshold)
        listed = np.atleast_1d(self.variable(verdicts[0]).attrs.get("threshold", [])).tolist()
        if len(listed) != len(self.all_species):
            raise InputError(f"this dataset lacks the threshold attribute of {verdicts[0]}")
        return dict(zip(self.all_species, listed, strict=True))

    def variable(self, name: str) -> xr.DataArray:
        """A result, or an error that says that it is lacking."""
        if self._follows(name):
            return self._outcome_from_fates() if name == "outcome" else self._richness()
        is_optional = name == "richness" and not self.is_lean  # older cubes lack it
        if is_optional and not self.has(name) and self.species == self.all_species:
            return self._richness()
        self.require(name)
        return self.dataset[self.name_of(name)]

    @property
    def is_lean(self) -> bool:
        """Whether its sweep has `keep`."""
        return bool(self.recipe.settings.record.keep)

    def gives(self, name: str) -> bool:
        """Whether a result is here, or was not kept but follows from one that is here."""
        return self.has(name) or self._follows(name)

    def _follows(self, name: str) -> bool:
        if name not in ("outcome", "richness") or not left_out(self.recipe, [name]):
            return False
        if self.name_of(name) in self.own:
            return False
        return self._has_every_fate() or (
            self.has("outcome") and len(self.all_species) <= OUTCOME_BITS
        )

    def _has_every_fate(self) -> bool:
        return self.has("fate") and sorted(self.species) == sorted(self.all_species)

    def _outcome_from_fates(self) -> xr.DataArray:
        order, signed = list(map(self.species.index, self.all_species)), self.recipe.signed_species

        def outcome(fate: np.ndarray, status: np.ndarray) -> np.ndarray:
            return np.where(status == Status.OK, outcomes(fate[..., order], signed), OPEN)

        return self._derived("outcome", outcome, self.along("species", "fate"), self.dataset.status)

    def _richness(self) -> xr.DataArray:
        """For a cube that was stored without it."""
        outcome = self.variable("outcome")
        if self.is_lean and not self._has_every_fate():
            return self._derived("richness", _count_bits, outcome)
        return self._derived("richness", richness, self.along("species", "fate"), outcome)

    def _derived(
        self, name: str, rule: Callable[..., np.ndarray], *arrays: xr.DataArray
    ) -> xr.DataArray:
        """A result with one value for each cell, from others. It is lazy if they are."""
        declared = recordable(self.recipe)[name]
        found: xr.DataArray = xr.apply_ufunc(
            lambda *values: np.asarray(rule(*values)).astype(declared.dtype), *arrays,
            input_core_dims=[["species"] * ("species" in x.dims) for x in arrays],
            dask="parallelized", output_dtypes=[declared.dtype],
            dask_gufunc_kwargs={"allow_rechunk": True},
        )  # fmt: skip
        return found.drop_attrs(deep=False).assign_attrs(declared.attrs).rename(declared.name)

    def name_of(self, name: str) -> str:
        """What a result is called here, since one may give way to an axis."""
        return RESULTS[name].name_in(self.recipe) if name in RESULTS else name

    def has(self, name: str) -> bool:
        return self.name_of(name) in self.dataset.data_vars and self.name_of(name) not in self.own

    def status_of(self, array: xr.DataArray) -> xr.DataArray:
        """The status of each value. A pooled value is ok if it is given at all."""
        status = self.dataset["status"]
        return status.where(array.isnull(), Status.OK) if self.is_pooled else status

    @property
    def is_format_1(self) -> bool:
        return int(self.dataset.attrs.get("format_version", 1)) == 1

    @property
    def results(self) -> list[str]:
        """The results that a cube of this sweep and format has, unless some were dropped."""
        is_new = not self.is_format_1
        names = [x for x in kept_variables(self.recipe) if is_new or RESULTS[x].since == 1]
        return [name for name in names if name not in provenance.ADDED_LATER or self.has(name)]

    @property
    def fate_rule(self) -> int:
        """The version of the oldest rule that judged any of the cells."""
        rule = provenance.fate_rule(self.dataset.attrs)
        # Under rule 1, cells could be copied from format 1.
        return 0 if rule == 1 and self.has_evidence(Evidence.OLDER_RULE) else rule

    @property
    def has_mixed_rules(self) -> bool:
        """Whether the cube was begun under one rule for fates, and resumed under another."""
        return provenance.RESUMED in self.dataset.attrs

    def has_older_fates(self) -> bool:
        """Whether any fate comes from an older rule, which this one could overturn."""
        is_older = provenance.fate_rule(self.dataset.attrs) < provenance.FATE_RULE
        is_touched = is_older and provenance.depends_on_rule(self.recipe)
        return is_touched or self.has_evidence(Evidence.OLDER_RULE)

    def has_evidence(self, kind: Evidence) -> bool:
        """Whether any fate is known to rest on this."""
        return self.has("evidence") and bool((self.variable("evidence") == kind).any())

    def require(self, *names: str) -> None:
        """Refuse a dataset that lacks any of these results."""
        if replaced := [name for name in names if self.name_of(name) in self.own]:
            for dim in RESULTS[replaced[0]].dims:
                self.labels(dim)  # a dimension that has been renamed is the likelier cause
            raise InputError(
                f"this dataset lacks the cube's own {replaced[0]}, which has been overwritten or "
                "averaged. Keep it as it was, and give your own variable another name"
            )
        if lacking := [name for name in names if not self.has(name)]:
            require_kept(self.recipe, *lacking)
            is_too_old = self.is_format_1 and any(
                RESULTS[name].since > 1 for name in lacking if name in RESULTS
            )
            mend = _RUN_AGAIN if is_too_old else "Select without dropping any"
            if lacking[0] in provenance.SINCE_RULE_2 and self.fate_rule == 1:
                mend = _FROM_RULE_1
            elif lacking[0] == "integral_rate" and self.has("integral") and not is_too_old:
                mend = _FROM_AN_EARLIER_VERSION
            raise InputError(f"this dataset lacks {', '.join(lacking)}. {mend}")

    def labels(self, dim: str) -> list[Any]:
        """The labels along a further dimension such as `species`, or the one that was selected."""
        whole, coordinate = inner_coordinates(self.recipe)[dim], self.dataset.coords.get(dim)
        if coordinate is None and len(whole) == 1:
            return list(whole.tolist())
        if coordinate is None or coordinate.dims not in ((), (dim,)):
            raise InputError(f"this dataset lacks the labels of its dimension '{dim}'")
        labels = list(np.atleast_1d(coordinate.values).tolist())
        if strange := set(labels) - set(whole.tolist()):
            raise InputError(f"the sweep of this dataset lacks the {dim} {strange.pop()!r}")
        return labels

    def along(self, dim: str, name: str) -> xr.DataArray:
        """A result with a further dimension, even if that has been selected down to one label."""
        array = self.variable(name)
        return array if dim in array.dims else array.expand_dims({dim: self.labels(dim)}, -1)

    def parameter(self, name: str) -> xr.DataArray:
        """The values of a swept parameter, along one dimension or none."""
        if name not in self.dataset.coords or self.dataset[name].ndim > 1:
            raise InputError(f"this dataset lacks the values of '{name}', as a coordinate")
        return self.dataset[name]

    def points_at(self, positions: Mapping[str, Any], count: int) -> dict[str, np.ndarray]:
        """The swept parameters of cells, apart from those along a dimension with no positions."""
        points = {}
        for name in self.recipe.swept:
            coordinate = self.parameter(name)
            if not coordinate.dims:
                points[name] = np.full(count, coordinate.values, float)
            elif (dim := str(coordinate.dims[0])) in positions:
                points[name] = coordinate.values[positions[dim]].astype(float)
        return points

    def isel(self, positions: Mapping[str, Any]) -> "CubeView":
        return replace(self, dataset=self.dataset.isel(positions))


def _count_bits(outcome: np.ndarray) -> np.ndarray:
    return np.where(outcome == OPEN, OPEN, np.bitwise_count(outcome).astype(np.int16))


def view_of(cube: Cube) -> CubeView:
    """View a dataset, a stored cube, or a cube's NetCDF export."""
    if isinstance(cube, str | os.PathLike):
        cube = open_netcdf(cube) if is_dataset(cube) else open_cube(cube)
    if not isinstance(cube, xr.Dataset):
        raise InputError(f"a cube is a whole dataset or a path, not a {type(cube).__name__}")
    if "sweep" not in cube.attrs or "status" not in cube.data_vars:
        if command := cube.attrs.get("answer"):
            raise InputError(f"this dataset is not a cube, but what `sweep {command}` gives")
        raise InputError("this dataset is not a cube: it lacks the sweep attribute or the status")
    sweep, recipe = read_sweep(cube.attrs["sweep"])
    if not cube["status"].size:
        raise InputError("this selection lacks any cell")
    further = inner_coordinates(recipe).keys()
    if empty := [dim for dim in further if cube.sizes.get(dim) == 0]:
        raise InputError(f"this selection lacks any {empty[0]}")
    if inner := further & cube["status"].dims:
        dim = inner.pop()
        raise InputError(
            f"this dataset lacks one status for each cell: it has one for each {dim}. "
            f"Select one {dim} before masking with it"
        )
    dataset, own = separate(_unstacked(cube), recipe)
    return CubeView(dataset, sweep, recipe, own)


def is_dataset(source: object) -> bool:
    """Whether this is a dataset, in memory or as NetCDF, and not the path of a store."""
    if isinstance(source, str | os.PathLike):
        return str(os.fspath(source)).lower().endswith(".nc") and os.path.isfile(source)
    return isinstance(source, xr.Dataset)


@lru_cache(maxsize=2)  # the text may hold a large table of cases
def read_sweep(text: str) -> tuple[dict[str, Any], Recipe]:
    """The attribute `sweep` as plain data, and as a recipe."""
    sweep = json.loads(text)
    cases = sweep.get("cases", {}).get("values", {})
    swept = [*sweep["grid"], *sampled_names(sweep)]
    swept += [name for name, column in cases.items() if not isinstance(column[0], str)]
    swept += [REPLICATE] * ("n" in sweep.get("replicates", {}))
    sections = {title: sweep[title] for title in ("parameters", *SECTIONS) if title in sweep}
    data = {"model": sweep["model"], "swept": swept, **sections}
    recipe = load_recipe(json.dumps(data))
    if "n" in sweep.get("starts", {}):  # only the recipe knows what their number is called
        recipe = load_recipe(json.dumps(data | {"swept": [*swept, recipe.start]}))
    return sweep, recipe


def _unstacked(dataset: xr.Dataset) -> xr.Dataset:
    """Make plain coordinates of the index that `stack` leaves."""
    stacked = [
        dim for dim, index in dataset.indexes.items() if dim in dataset.dims and index.nlevels > 1
    ]
    return with_member_coordinates(dataset.reset_index(stacked) if stacked else dataset)
