"""Finding cells that an older cube already holds."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from kernels.codes import OPEN, Certainty, Evidence, Status
from kernels.fates.rule import GROUNDS_FOR_FATES, JUDGED, judge, outcomes
from kernels.fates.second_looks.invasion import PRECISELY
from sweep.errors import InputError
from sweep.plan.axes import Axis
from sweep.plan.chunks import extent
from sweep.plan.members import written_value
from sweep.plan.recipe import Recipe
from sweep.results.catalogue import kept_variables
from sweep.results.declaration import Arrays
from sweep.results.keeping import left_out
from sweep.results.language import ResultExpression
from sweep.store.chunks import DamagedChunk
from sweep.store.cube import StoredCube
from sweep.store.differences import recipe_differences
from sweep.store.own_results import reading_fates, stored_expressions, work_out
from sweep.store.provenance import SINCE_RULE_2, is_of_another_rule

# Read where the old cube has them, to judge a cell and to tell whether its results still stand.
_ALSO_READ = (*GROUNDS_FOR_FATES, "end_time", "evidence", "certainty", "invasion_error")


def check_reusable(old: StoredCube, recipe: Recipe) -> None:
    if differences := recipe_differences(old.plan.recipe, recipe):
        listed = "".join(f"\n  {difference}" for difference in differences[:10])
        raise InputError(f"the cells of {old.folder.url} cannot be reused:{listed}")
    needed = [name for name in _needed(old, recipe) if not (name in JUDGED and _can_judge(old))]
    if lacking := left_out(old.plan.recipe, needed):
        raise InputError(
            f"the cells of {old.folder.url} cannot be reused: its sweep did not keep "
            f"{', '.join(lacking)}. Leave those out of keep under [record], or run without --reuse"
        )


def _needed(old: StoredCube, recipe: Recipe) -> list[str]:
    """The variables of the catalogue that a new cube takes from an old one."""
    read = (x for own in _to_work_out(old, recipe).values() for x in own.variables)
    return list(dict.fromkeys([*kept_variables(recipe), *read]))


def _to_work_out(old: StoredCube, recipe: Recipe) -> dict[str, ResultExpression]:
    """The user's results that cannot simply be copied."""
    before = stored_expressions(old.plan.recipe)
    may_change = reading_fates(recipe) if old.fate_thresholds != recipe.thresholds else {}
    return {
        name: expression
        for name, expression in stored_expressions(recipe).items()
        if name in may_change or name not in before or before[name].plain is not expression.plain
    }


def lacks_integral_rate(old: StoredCube, recipe: Recipe) -> bool:
    return "integral_rate" in {*_needed(old, recipe)} - old.files.variables.keys()


def must_be_computed_afresh(old: StoredCube, recipe: Recipe) -> bool:
    """Whether a cube's rule for fates bars its cells from a new cube of this recipe.

    Format 1 is always barred, since it does not even hold when its cells stopped.
    """
    return old.is_format_1 or is_of_another_rule(old.attributes, recipe)


def _can_judge(cube: StoredCube) -> bool:
    """Whether a cube holds what fates rest on."""
    return not left_out(cube.plan.recipe, GROUNDS_FOR_FATES)


class OldCells:
    """Looks cells up in a cube. One matches if all its parameters do, whether fixed or swept."""

    def __init__(self, cube: StoredCube) -> None:
        self.cube, self.plan, self.files = cube, cube.plan, cube.files
        self.lookups = [_lookup(axis) for axis in cube.plan.axes]

    def copy_into(
        self, arrays: Arrays, recipe: Recipe, points: Arrays, thresholds: Sequence[float]
    ) -> None:
        """Fill in the cells that match, unless the old cube has been replaced or removed.

        Where `longest` has changed, a cell stays pending unless the change is nothing to it.
        """
        held, can_judge = self.files.variables.keys(), _can_judge(self.cube)
        own = _to_work_out(self.cube, recipe)
        if list(thresholds) != self.cube.fate_thresholds:
            own |= reading_fates(recipe)
        needed = (arrays.keys() - own) | {x for each in own.values() for x in each.variables}
        lacking = (arrays.keys() & SINCE_RULE_2) - held
        stored = [name for name in needed - lacking if not (can_judge and name in JUDGED)]
        if set(stored) - held:  # it is from before some result existed
            return
        if not can_judge and list(thresholds) != self.cube.fate_thresholds:
            return
        read = {*stored, *held & {*_ALSO_READ, *(() if can_judge else JUDGED)}}
        old = self.plan.recipe
        inputs: Mapping[str, float | np.ndarray] = _members(recipe, old) | recipe.fixed | points
        count, chunking = len(arrays["status"]), self.files.chunking
        matches = np.ones(count, bool)
        if old.settings.starts != recipe.settings.starts or old.start != recipe.start:
            matches &= inputs[recipe.start] == 0 if recipe.start else True
            inputs = {**inputs, old.start: 0.0} if old.start else inputs
        for name, value in (_members(old, recipe) | old.fixed).items():
            matches &= inputs.get(name, value) == value  # only a result may have used it
        indices = np.zeros((len(self.plan.axes), count), int)
        for row, (axis, lookup) in enumerate(zip(self.plan.axes, self.lookups, strict=True)):
            wanted = [np.broadcast_to(inputs[name], count) for name in axis.columns]
            places = lookup.index.get_indexer(pd.MultiIndex.from_arrays(wanted))
            indices[row] = np.where(places < 0, -1, lookup.to_numpy()[places])
        cells = np.flatnonzero(matches & (indices >= 0).all(axis=0))
        positions, within = np.divmod(indices[:, cells], np.array(chunking.chunk, int)[:, None])
        numbers = _flatten(positions, chunking.counts)
        for number in np.unique(numbers).tolist():
            chosen = numbers == number
            rows = _flatten(within[:, chosen], extent(chunking.region(number)))
            with suppress(DamagedChunk):  # what is pending or damaged is computed afresh
                found = {name: self.files.read(name, number)[rows] for name in read}
                if not self.cube.has_same_results():
                    return
                here = {
                    name: np.broadcast_to(x, count)[cells[chosen]] for name, x in inputs.items()
                }
                is_kept = self._stands(found, recipe, here) & ~_has_older_fates(found)
                if lacking & {"failure_time", "failure_state"}:  # only a new run can give these
                    is_kept &= found["status"] == Status.OK
                if "certainty" in lacking:  # the model has chance, so no fate claims a long run
                    found["certainty"] = (found["evidence"] != Evidence.NONE) * Certainty.SHOWN
                if can_judge:  # the old cube's thresholds may differ
                    judge(found, thresholds, recipe.signed_species)
                work_out(own, found, here)
                for name in arrays.keys() & found.keys():
                    arrays[name][cells[chosen][is_kept]] = found[name][is_kept]

    def _stands(self, cells: Arrays, recipe: Recipe, inputs: Arrays) -> np.ndarray:
        """Whether each cell had the same `longest`, or has no result that another could change."""
        before, longest = (r.value(r.system.longest, inputs) for r in (self.plan.recipe, recipe))
        is_final = _is_decided(cells, recipe) & (cells.get("end_time", before) <= longest)
        if "certainty" in cells:  # some likely verdicts are followed for as long as is allowed
            is_likely = (cells["certainty"] == Certainty.LIKELY).any(axis=-1)
            is_final &= ~(is_likely & (cells.get("end_time", before) >= before))
        # Under a table that does not repeat, `longest` sets the length of every run.
        is_final &= all(table.repeat for table in recipe.model.tables.values())
        # These come from another run, whose length is not stored.
        if "invasion_rate" in cells or "invasion_error" in cells:
            is_final &= (longest > before) & _has_settled_rates(cells)
        return np.asarray(is_final | (before == longest))


def _is_decided(cells: Arrays, recipe: Recipe) -> np.ndarray:
    """Whether each cell is known to have all its fates, at the thresholds of the run."""
    known, is_ok = dict(cells), cells["status"] == Status.OK
    if known.keys() >= {*GROUNDS_FOR_FATES}:
        judge(known, recipe.thresholds, recipe.signed_species)
    elif "fate" in known:
        known["outcome"] = outcomes(known["fate"], recipe.signed_species)
    return np.asarray(is_ok & (known.get("outcome", known.get("richness", OPEN)) != OPEN))


def _has_older_fates(cells: Arrays) -> np.ndarray:
    """Whether each cell was itself copied from a cube of format 1."""
    if "evidence" not in cells:
        return np.zeros(len(cells["status"]), bool)
    return np.asarray((cells["evidence"] == Evidence.OLDER_RULE).any(axis=-1))


def _has_settled_rates(cells: Arrays) -> np.ndarray:
    """Whether each cell's invasion rates are all as precise as a run seeks, or do not exist."""
    if not cells.keys() >= {"invasion_rate", "invasion_error"}:
        return np.zeros(len(cells["status"]), bool)
    rate, error = cells["invasion_rate"], cells["invasion_error"]
    is_precise = np.isfinite(error) & (error <= PRECISELY.exact * abs(rate))
    return np.asarray((is_precise | np.isnan(error)).all(axis=-1))


def _members(recipe: Recipe, other: Recipe) -> dict[str, float]:
    """The values that a recipe has written out, for the members that only the other names."""
    values = {name: written_value(recipe.model, name) for name in other.model.parameters}
    return {name: x.value for name, x in values.items() if x and x.op == "number"}


def _lookup(axis: Axis) -> pd.Series:
    index = pd.MultiIndex.from_arrays([column.astype(float) for column in axis.columns.values()])
    return pd.Series(np.arange(len(axis)), index)[~index.duplicated()]


def _flatten(indices: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.asarray(
        np.ravel_multi_index(tuple(indices), shape) if shape else np.zeros(indices.shape[1], int)
    )
