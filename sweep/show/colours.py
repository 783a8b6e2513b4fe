"""The colours of every figure and of the report.

Each has a lightness of its own, so that they can be told apart in grey. They were then adjusted to
stay apart for readers with each kind of colour blindness, which the tests check.
"""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap

# From dark to light.
WINE, PURPLE, BLUE, VERMILION = "#600E30", "#4C34A3", "#1067B2", "#D2540D"
TEAL, PINK, AMBER, CREAM = "#2AA58F", "#E88CC0", "#F2B72D", "#FFF387"
GREY, MID_GREY, BLACK, WHITE = "#D7D7D7", "#777777", "#000000", "#FFFFFF"

PALETTE = (BLUE, AMBER, TEAL, PURPLE, CREAM, VERMILION, PINK)  # the first few differ most
LINE_COLOURS = (BLUE, AMBER, WINE, TEAL, VERMILION, PURPLE, PINK)  # cream is faint on white
# Viridis without its darkest part, which could be taken for a failed cell.
RAMP = ListedColormap(colormaps["viridis"](np.linspace(0.2, 1, 128)))
COLOURS = {
    **dict.fromkeys(("persistent", "equilibrium"), BLUE),
    **dict.fromkeys(("intermittent", "cycle"), TEAL),
    **dict.fromkeys(("extinct", "chaotic", "none"), WINE),
    "aperiodic": AMBER,
    "quasi periodic": CREAM,
    **dict.fromkeys(("undecided", "not settled", "unknown", "no value", "no cycle"), GREY),
    "other": MID_GREY,
    "failed": BLACK,
    "pending": WHITE,
}
