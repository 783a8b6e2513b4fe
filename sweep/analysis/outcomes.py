"""Outcomes among many species: telling them apart, and naming them briefly.

A cube's `outcome` has room for 63 species. Past that, the survivors are read from `fate`.
"""

import textwrap
from collections.abc import Collection, Sequence

import numpy as np
import xarray as xr

from kernels.codes import OPEN, OUTCOME_BITS
from kernels.fates.rule import is_alive, outcome_name
from sweep.errors import InputError
from sweep.store.view import CubeView

MOST_OUTCOMES = 7  # that colours can tell apart
_LONGEST_NAME = 60  # characters, for a key or a table
_CUT = f" (of the first {OUTCOME_BITS} species)"


def is_cut(view: CubeView) -> bool:
    """Whether the model has more species than `outcome` has bits."""
    return len(view.all_species) > OUTCOME_BITS


def has_every_fate(view: CubeView) -> bool:
    return view.has("fate") and len(set(view.species)) == len(view.all_species)


def name_outcomes(
    view: CubeView, outcome: np.ndarray, fate: np.ndarray | None
) -> tuple[list[str], np.ndarray]:
    """The distinct outcomes of some cells in full, and which one each cell has.

    `fate` is (cells, the view's species), and is needed only where the outcome is cut.
    """
    species = view.all_species
    if not is_cut(view) or fate is None or not has_every_fate(view):
        codes, which = np.unique(outcome, return_inverse=True)
        remark = _CUT * is_cut(view)
        return [outcome_name(c, species) + remark * (c != OPEN) for c in codes.tolist()], which
    alive = is_alive(fate[:, list(map(view.species.index, species))]) | (outcome == OPEN)[:, None]
    bits = np.packbits(np.column_stack([alive, outcome == OPEN]), axis=1, bitorder="little")
    rows, which = np.unique(bits, axis=0, return_inverse=True)
    wide = [int.from_bytes(row.tobytes(), "little") for row in rows]
    return [outcome_name(OPEN if x >> len(species) else x, species) for x in wide], which.ravel()


def outcome_codes(view: CubeView) -> xr.DataArray:
    """`outcome` or, where that is cut, a number that differs for each set of survivors."""
    outcome = view.variable("outcome")
    if not is_cut(view):
        return outcome
    if not has_every_fate(view):
        raise InputError(
            f"outcome has room for {OUTCOME_BITS} species, so here it needs the fate of them all. "
            "Select no species, or use richness"
        )
    # Sums of such weights are alike by chance once in 1e15 pairs, and 500 of them fit in 63 bits.
    weights = np.random.default_rng(0).integers(1, 2**53, len(view.species))
    fate = view.along("species", "fate")
    alive = xr.apply_ufunc(is_alive, fate, dask="parallelized", output_dtypes=[bool])
    codes = (alive * xr.DataArray(weights, dims="species")).sum("species")
    return outcome.copy(data=codes.where(outcome != OPEN, OPEN).transpose(*outcome.dims).data)


def code_name(view: CubeView, codes: xr.DataArray, code: int) -> str:
    """In full, the outcome that one of the `outcome_codes` stands for."""
    if not is_cut(view):
        return outcome_name(code, view.all_species)
    cell = view.isel(
        dict(zip(map(str, codes.dims), np.argwhere(codes.values == code)[0], strict=True))
    )
    outcome, fate = cell.variable("outcome").values, cell.variable("fate").values
    return name_outcomes(view, outcome[None], fate[None])[0][0]


def brief_name(outcome: str, species: Sequence[str]) -> str | None:
    """An outcome by its survivors or by those lost, or None if both are too long for a key."""
    names = (outcome, _by_those_lost(outcome, species))
    return next((name for name in names if len(name) <= _LONGEST_NAME), None)


def fitted_name(outcome: str, species: Sequence[str]) -> str:
    """The brief name, or else the number of survivors and the start of the shorter one."""
    shorter = min(outcome, _by_those_lost(outcome, species), key=len)
    whole = f"{outcome.count(' + ') + 1} species: {shorter}"
    return brief_name(outcome, species) or textwrap.shorten(
        whole, _LONGEST_NAME, placeholder=" ..."
    )


def _by_those_lost(outcome: str, species: Sequence[str]) -> str:
    survivors = set(outcome.split(" + "))
    if not survivors <= set(species):  # a name has a plus sign of its own
        return outcome
    lost = [name for name in species if name not in survivors]
    if len({name.partition("[")[0] for name in species}) == 1 and "," not in "".join(lost):
        lost = [name.partition("[")[2].removesuffix("]") for name in lost]  # cod for B[cod]
    return f"all but {', '.join(lost)}" if lost else f"all {len(species)} species"


def are_too_many(outcomes: Collection[str], species: Sequence[str]) -> bool:
    """Whether these outcomes are too many to tell apart, by colour or by name."""
    decided = [name for name in outcomes if name not in ("none", "undecided")]
    is_unclear = len(decided) > 1 and not all(brief_name(name, species) for name in decided)
    return len(decided) > MOST_OUTCOMES or is_unclear


def shows_too_many(view: CubeView) -> bool:
    """The same, for the cells of a view that fits in memory."""
    codes = outcome_codes(view).compute()
    distinct = np.unique(codes.values).tolist()[: MOST_OUTCOMES + 3]
    return are_too_many([code_name(view, codes, code) for code in distinct], view.living_species)
