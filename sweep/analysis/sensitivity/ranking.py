"""What the table and the figure of a sensitivity show first, and how they say where it is from."""

import numpy as np
import xarray as xr

from sweep.analysis.answers import part

_MOST_PAIRS = 8
_LEAST_PAIR = 0.005  # of the variance


def ranked(answer: xr.Dataset) -> list[str]:
    """The parameters, by their total index or else their first, the largest first."""
    first, total = (np.nan_to_num(_sizes(answer, name)).round(9) for name in ("first", "total"))
    return [str(name) for name in answer["parameter"].values[np.lexsort([-first, -total])]]


def largest_pairs(answer: xr.Dataset) -> list[tuple[str, str]]:
    """The largest of the pairs whose intervals are above zero."""
    sizes, lows = _sizes(answer, "pairs"), part(answer, "pairs_low").values
    names, partners = answer["parameter"].values, answer["partner"].values
    found = dict[frozenset[str], tuple[str, str]]()
    for i, j in sorted(
        np.argwhere((lows > 0) & (sizes >= _LEAST_PAIR)), key=lambda at: -sizes[*at]
    ):
        pair = str(names[i]), str(partners[j])
        found.setdefault(frozenset(pair), pair)
    return list(found.values())[:_MOST_PAIRS]


def basis_of(answer: xr.Dataset) -> str:
    """Where the indices come from, and what their intervals mean."""
    attrs = answer.attrs
    lacking = sum(attrs[cause] for cause in ("failed", "undecided", "no_value", "pending"))
    cells = f"{attrs['cells']:,} {'new ' * (attrs['method'] == 'further runs')}cells"
    gaps = f"the {lacking:,} without a value"
    if attrs["method"] == "grid":
        return (
            f"on a grid of {cells}, with bounds for {gaps}"
            if lacking
            else f"exact on a grid of {cells}"
        )
    return f"from {cells}, with 95% intervals" + f" that allow for {gaps}" * bool(lacking)


def _sizes(answer: xr.Dataset, name: str) -> np.ndarray:
    """An index or, where it has no estimate, the middle of its interval."""
    value, low, high = (part(answer, name + end).values for end in ("", "_low", "_high"))
    return np.where(np.isnan(value), (low + high) / 2, value)
