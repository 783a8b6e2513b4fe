"""Words and colours for coded results, alike in the figures and the report."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import ListedColormap

from kernels.codes import OPEN, Status
from sweep.analysis.outcomes import code_name, fitted_name
from sweep.analysis.selection import meanings
from sweep.store.view import CubeView

# Okabe and Ito's colours, then some of Tol's: both sets suit colour-blind readers.
PALETTE = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#F0E442",
    "#882255", "#332288", "#999933",
)  # fmt: skip
LINE_COLOURS = [colour for colour in PALETTE if colour != "#F0E442"]  # yellow is faint on white
GREY, BLACK, WHITE = "#D0D0D0", "#000000", "#FFFFFF"
# Viridis without its darkest part, which could be taken for a failed cell.
RAMP = ListedColormap(colormaps["viridis"](np.linspace(0.2, 1, 128)))
COLOURS = {
    **dict.fromkeys(("persistent", "equilibrium"), "#0072B2"),
    **dict.fromkeys(("intermittent", "cycle"), "#56B4E9"),
    **dict.fromkeys(("extinct", "chaotic"), "#D55E00"),
    "aperiodic": "#E69F00",
    "quasi periodic": "#009E73",
    "none": "#882255",
    "other": "#777777",
    **dict.fromkeys(("undecided", "not settled", "unknown", "no value"), GREY),
    "failed": BLACK,
    "pending": WHITE,
}
_THREE_SPECIES = (7, 3, 1, 5, 6, 2, 0, 4)  # by outcome, so that colours agree between figures


@dataclass(frozen=True)
class Categories:
    index: np.ndarray  # into the lists, for each cell
    words: list[str]
    colours: list[str]


def categorize(array: xr.DataArray, status: np.ndarray, view: CubeView) -> Categories:
    """Give each cell of a coded result a word and a colour."""
    values = array.values
    is_ok = (status == Status.OK) | ((array.name == "status") & (status != Status.PENDING))
    codes, counts = np.unique(values[is_ok], return_counts=True)
    if array.name == "outcome":
        spare = [colour for colour in PALETTE if colour != COLOURS["none"]]
        common = [code for code in codes[np.argsort(-counts)].tolist() if code > 0][: len(spare)]
        colours = {code: spare[rank] for rank, code in enumerate(sorted(common))}
        if len(view.all_species) <= 3:
            colours = {code: PALETTE[_THREE_SPECIES[code]] for code in common}
        colours |= {0: COLOURS["none"], OPEN: GREY}
        words = {
            code: fitted_name(code_name(view, array, code), view.living_species)
            for code in colours.keys() & codes.tolist()
        }
    else:
        words = {code: word.replace("_", " ") for code, word in meanings(array).items()}
        colours = {code: COLOURS.get(word, PALETTE[code - 1]) for code, word in words.items()}
    shown = sorted(
        (c for c in codes.tolist() if c in colours), key=lambda c: (colours[c] == GREY, c)
    )
    groups = [(words[code], colours[code], is_ok & (values == code)) for code in shown]
    groups.append(("other", COLOURS["other"], is_ok & ~np.isin(values, shown)))
    return _numbered(groups + _without_result(status, is_ok))


def gaps(values: np.ndarray, status: np.ndarray, word: str = "no value") -> Categories:
    """The cells of a quantity that have no number to show. The others have the index -1."""
    is_ok = status == Status.OK
    return _numbered([(word, GREY, is_ok & np.isnan(values)), *_without_result(status, is_ok)])


def _without_result(status: np.ndarray, is_ok: np.ndarray) -> list[tuple[str, str, np.ndarray]]:
    is_pending = status == Status.PENDING
    return [("failed", BLACK, ~is_ok & ~is_pending), ("pending", WHITE, is_pending)]


def _numbered(groups: list[tuple[str, str, np.ndarray]]) -> Categories:
    present = [group for group in groups if group[2].any()]
    index = np.full(groups[0][2].shape, -1, np.int8)
    for number, (_, _, cells) in enumerate(present):
        index[cells] = number
    return Categories(index, [word for word, _, _ in present], [colour for _, colour, _ in present])
