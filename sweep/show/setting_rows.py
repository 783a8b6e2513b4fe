"""A sweep's settings as the rows of a table, for the terminal and the report."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from sweep.analysis.selection import format_value
from sweep.plan.distributions import RANGES, Distribution
from sweep.show.wording import listed, some_of

_MOST_LISTED, _MOST_NAMED = 12, 6


def setting_rows(
    settings: Mapping[str, Any], thresholds: Mapping[str, float], software: Mapping[str, str]
) -> list[tuple[str, str]]:
    tables = {**settings, "software": software}
    tables["extinction"] = settings["extinction"] | {"threshold": _briefly(thresholds)}
    if samples := settings.get("samples"):
        tables["samples"] = _samples(samples)
    if starts := settings.get("starts"):
        tables["starts"] = _starts(starts)
    return [
        (title, ", ".join(f"{key} = {format_value(value)}" for key, value in table.items()))
        for title, table in tables.items()
        if table
    ]


def _briefly(thresholds: Mapping[str, float]) -> Any:
    [(usual, count)] = Counter(thresholds.values()).most_common(1)
    if count < len(thresholds) > _MOST_LISTED:
        others = [f"{x:g} for {name}" for name, x in thresholds.items() if x != usual]
        return f"{usual:g}, but {some_of(others, _MOST_NAMED)}"
    return (
        usual
        if count == len(thresholds)
        else listed([f"{x:g} for {name}" for name, x in thresholds.items()])
    )


def _ranges(ranges: Mapping[str, Any]) -> list[str]:
    def in_words(found: Distribution) -> str:
        if found.kind not in RANGES:
            return found.in_words()
        low, high = found.numbers
        return f"from {low:g} to {high:g}{' (log)' * (found.kind == 'log')}"

    return [f"{name} {in_words(Distribution.described(x))}" for name, x in ranges.items()]


def _samples(samples: Mapping[str, Any]) -> dict[str, Any]:
    """[samples], with its ranges in words. The method is that of the ranges alone."""
    found = {key: samples[key] for key in ("n", "seed")}
    if ranges := _ranges(samples["ranges"]):
        found |= {"method": samples["method"], "ranges": some_of(ranges, _MOST_LISTED)}
    if fitted := list(samples.get("draws", ())):
        found["from"] = f"a fit of {some_of(fitted, _MOST_LISTED)}"
    return found


def _starts(starts: Mapping[str, Any]) -> dict[str, Any]:
    """[starts], with its ranges and totals in words."""
    totals = [
        " + ".join(f"{weight:g} " * (weight != 1) + state for state, weight in total.items())
        for total in starts.get("totals", [])
    ]
    lists = {"ranges": _ranges(starts["ranges"]), "totals": totals}
    return {**starts, **{key: some_of(x, _MOST_LISTED) for key, x in lists.items() if x}}
