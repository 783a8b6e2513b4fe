"""Attributes that readers of the CF conventions, xarray among them, will not misread."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

_AS_WRITTEN = "units_as_written"
# xarray makes timedeltas of these units: older versions always, newer ones if asked.
_DURATION = re.compile(r"(day|hour|minute|(milli|micro|nano)?second)s")
_IN_THE_VARIABLE_S_TYPE = ("flag_values", "flag_masks", "valid_range")


def conforming(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """A variable's attributes, made safe. Those that are safe already come back unchanged."""
    safe, units = dict(attrs), attrs.get("units")
    if isinstance(units, str) and _plain_units(units) != units:
        safe |= {"units": _plain_units(units), _AS_WRITTEN: units}
    if "flag_masks" in attrs:
        # Every bit of -1 is set, so it must read as missing. _FillValue would make floats.
        safe["valid_range"] = [0, sum(np.atleast_1d(attrs["flag_masks"]).tolist())]
    return safe


def for_netcdf(attrs: Mapping[str, Any], dtype: DTypeLike) -> dict[str, Any]:
    """Safe attributes, with the types that NetCDF has and Zarr's JSON lacks."""
    return {
        key: np.array(value, dtype) if key in _IN_THE_VARIABLE_S_TYPE else value
        for key, value in conforming(attrs).items()
    }


def written_units(attrs: Mapping[str, Any]) -> str | None:
    """The units as the model gives them, for labels."""
    return attrs.get(_AS_WRITTEN, attrs.get("units"))


def _plain_units(units: str) -> str:
    """The same units, in words that leave numbers as numbers."""
    if _DURATION.fullmatch(units):
        return units.removesuffix("s")
    # xarray reads dates wherever it finds the letters "since", even within a word.
    return re.sub(r"\bsince\b", "after", units).replace("since", "Since")
