"""Words and colours for coded results, alike in the figures and the report."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import xarray as xr

from kernels.codes import OPEN, Certainty, Doubt, Status
from sweep.analysis.blocks import compute, map_blocks
from sweep.analysis.outcomes import code_name, fitted_name, is_cut
from sweep.analysis.over_starts import DEPENDS, SURVIVAL_TITLE
from sweep.analysis.pools import OVER
from sweep.analysis.selection import is_categorical, meanings, one_per_cell
from sweep.results.reasons import Reasons
from sweep.show import scales
from sweep.show.colours import (
    AMBER,
    BLACK,
    BLUE,
    COLOURS,
    CREAM,
    GREY,
    PALETTE,
    PINK,
    PURPLE,
    TEAL,
    VERMILION,
    WHITE,
    WINE,
)
from sweep.store.view import CubeView

WHERE_MISSING = "where_missing"  # an attribute: the key's words for the cells that hold NaN
# By the number of species, and then by the outcome, so that colours agree between cubes.
_FEW_SPECIES = {
    1: (WINE, BLUE),
    2: (WINE, AMBER, TEAL, BLUE),
    3: (WINE, VERMILION, PURPLE, TEAL, CREAM, AMBER, PINK, BLUE),
}
_DOUBLINGS = {1: BLUE, 2: AMBER, 4: TEAL, 8: PURPLE}
_NO_CYCLE, _EXTINCT = 0, -1  # in place of a cycle's length
_CERTAINTIES: dict[int, str] = {
    Certainty.NONE: GREY,
    Certainty.SHOWN: BLUE,
    Certainty.LIKELY: AMBER,
}
NOTHING = "none"
_OF_WORDS = COLOURS | {NOTHING: GREY}
_SOUND = "did not fail"
_EVERY_COLOUR = (*PALETTE, WINE)


@dataclass(frozen=True)
class Categories:
    index: np.ndarray  # into the lists, for each cell
    words: list[str]
    colours: list[str]


def has_categories(array: xr.DataArray, view: CubeView) -> bool:
    """Whether a result is shown by a key. A mean over replicates never is."""
    return is_categorical(array) or (array.name == "cycle_length" and view.has("regime"))


def outcome_colours(view: CubeView) -> dict[int, str]:
    """The colours of the outcomes that have the same one in every figure."""
    return dict(enumerate(_FEW_SPECIES.get(len(view.all_species), (WINE,))))


def categorize(
    array: xr.DataArray, status: np.ndarray, view: CubeView, whole: CubeView
) -> Categories:
    """Give each cell a word and a colour. The `whole` that the view is part of sets those."""
    values = np.nan_to_num(array.values, nan=_NO_CYCLE).astype(np.int64)
    is_ok = (status == Status.OK) | ((array.name == "status") & (status != Status.PENDING))
    if array.name == view.name_of("failure_state"):  # one with no state to blame is just failed
        is_ok |= values > 0
    if array.name == "cycle_length":
        values = np.where(_has_died_out(view, array), _EXTINCT, values)
    codes = [code for code, _ in _tally(values[is_ok]).most_common()]
    if array.name == "outcome":
        fixed = outcome_colours(view) | {OPEN: GREY}
        fixed |= (
            {DEPENDS: CREAM} if len(view.all_species) <= 2 else {}
        )  # else an outcome may have it
        colours = _coloured(codes, fixed, whole, "outcome")
        words = {c: fitted_name(code_name(view, array, c), view.living_species) for c in colours}
        words[DEPENDS] = "depends on the start"
    elif array.name == "cycle_length":
        fixed = _DOUBLINGS | {_NO_CYCLE: GREY} | {_EXTINCT: WINE}
        colours = _coloured(codes, fixed, whole, "cycle_length")
        words = {code: str(code or "no cycle") for code in colours} | {_EXTINCT: "extinct"}
    elif array.name == view.name_of("certainty"):
        colours = {code: _CERTAINTIES[code] for code in codes}
        words = meanings(array) | {Certainty.NONE: "no evidence"}
    elif array.name == view.name_of("doubt"):
        reasons, species = Reasons(view.recipe), view.species[0]
        words = {code: reasons.words(code, species) if code else "has evidence" for code in codes}
        values, codes = _merged(values, codes, words)
        colours = _in_turn(codes, {Doubt.NONE: GREY})
    elif array.name == view.name_of("failure_state"):
        words = dict(enumerate([_SOUND, *view.recipe.model.states]))
        colours = _coloured(codes, {0: GREY}, whole, "failure_state")
    else:
        words = {code: word.replace("_", " ") for code, word in meanings(array).items()}
        fixed = {code: COLOURS[word] for code, word in words.items() if word in COLOURS}
        spare = [colour for colour in _EVERY_COLOUR if colour not in fixed.values()]
        colours = _in_turn(
            codes, dict(zip([c for c in words if c not in fixed], spare, strict=False)) | fixed
        )
    shown = sorted(colours, key=lambda code: (colours[code] == GREY, code))
    groups = [(words[code], colours[code], is_ok & (values == code)) for code in shown]
    groups.append(("other", COLOURS["other"], is_ok & ~np.isin(values, shown)))
    return _numbered(groups + _without_result(status, is_ok))


def _has_died_out(view: CubeView, array: xr.DataArray) -> np.ndarray:
    """Where the cells of an array have no survivors, as far as the cube says."""
    name = "richness" if view.has("richness") or is_cut(view) else "outcome"
    if not view.gives(name) or not view.living_species:
        return np.zeros(array.shape, bool)
    return np.asarray(compute(view.variable(name).transpose(*array.dims))[0].values == 0)


def _merged(
    values: np.ndarray, codes: list[int], words: dict[int, str]
) -> tuple[np.ndarray, list[int]]:
    """Give one code to all that have the same words, as the stages of one species do."""
    first: dict[str, int] = {}
    for code in codes:
        values = np.where(values == code, first.setdefault(words[code], code), values)
    return values, list(first.values())


def _tally(values: np.ndarray) -> Counter[int]:
    codes, counts = np.unique(values, return_counts=True)
    return Counter(dict(zip(codes.tolist(), counts.tolist(), strict=True)))


def _coloured(
    codes: list[int], fixed: dict[int, str], whole: CubeView, name: str
) -> dict[int, str]:
    """A colour for each code: its fixed one, or that of its rank in the whole cube."""
    if fixed.keys() >= set(codes):
        return {code: fixed[code] for code in codes}

    def count(_: object, block: dict[str, np.ndarray]) -> Counter[int]:
        return _tally(np.nan_to_num(block[name], nan=_NO_CYCLE).astype(np.int64))

    counts = sum(map_blocks(count, {name: one_per_cell(whole, name)}, whole.dims), Counter[int]())
    ranked = sorted(counts.keys() - fixed.keys(), key=lambda code: (-counts[code], code))
    spare = [colour for colour in _EVERY_COLOUR if colour not in fixed.values()]
    return _in_turn(codes, dict(zip(ranked, spare, strict=False)) | fixed)


def _in_turn(codes: list[int], usual: dict[int, str]) -> dict[int, str]:
    """Give the codes their usual colours. One that has none takes any that is left over."""
    colours = {code: usual[code] for code in codes if code in usual}
    spare = [colour for colour in PALETTE if colour not in colours.values()]
    return colours | dict(zip([code for code in codes if code not in usual], spare, strict=False))


def gaps_of(array: xr.DataArray, status: np.ndarray, view: CubeView) -> Categories:
    """The cells of a quantity that have no number to show. The others have the index -1."""
    is_ok, is_of_replicates = status == Status.OK, view.is_pooled and OVER not in array.attrs
    is_open = scales.is_count(array, view) or array.attrs.get("long_name") == SURVIVAL_TITLE
    word = "undecided" if is_open else array.attrs.get(WHERE_MISSING, "no value")
    unfinished = [
        (f"replicates {cause}" if is_of_replicates else cause, colour, cells)
        for cause, colour, cells in _without_result(status, is_ok)
    ]
    return _numbered([(word, GREY, is_ok & np.isnan(array.values)), *unfinished])


def of_words(words: np.ndarray, status: np.ndarray) -> Categories:
    """Cells that each hold a word. Only the commonest get colours, unless they have usual ones."""
    is_ok = status == Status.OK
    present = [word for word, _ in Counter(words[is_ok].tolist()).most_common()]
    usual = {word: _OF_WORDS[word] for word in present if word in _OF_WORDS}
    spare = [colour for colour in PALETTE if colour not in usual.values()]
    coloured = sorted([word for word in present if word not in usual][: len(spare)])
    colours = dict(zip(coloured, spare, strict=False)) | usual
    groups = [(word, colour, is_ok & (words == word)) for word, colour in colours.items()]
    groups.append(("other", COLOURS["other"], is_ok & ~np.isin(words, list(colours))))
    return _numbered(groups + _without_result(status, is_ok))


def failure_gaps(times: np.ndarray, status: np.ndarray) -> Categories:
    """The same for the time of a failure, which only the cells that failed have."""
    is_ok = status == Status.OK
    return _numbered([(_SOUND, GREY, is_ok), *_without_result(status, is_ok | ~np.isnan(times))])


def _without_result(status: np.ndarray, is_ok: np.ndarray) -> list[tuple[str, str, np.ndarray]]:
    is_pending = status == Status.PENDING
    return [("failed", BLACK, ~is_ok & ~is_pending), ("pending", WHITE, is_pending)]


def _numbered(groups: list[tuple[str, str, np.ndarray]]) -> Categories:
    present = [group for group in groups if group[2].any()]
    index = np.full(groups[0][2].shape, -1, np.int8)
    for number, (_, _, cells) in enumerate(present):
        index[cells] = number
    return Categories(index, [word for word, _, _ in present], [colour for _, colour, _ in present])
