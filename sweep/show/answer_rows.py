"""The tables that sum up each kind of answer, for the terminal and the report."""

import json
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from sweep.analysis.answers import has_part, part
from sweep.analysis.fit.likelihoods import ERRORS
from sweep.analysis.selection import digits_for, format_value, meanings
from sweep.analysis.sensitivity.ranking import basis_of, largest_pairs, ranked
from sweep.plan.axes import AxisKind
from sweep.show.framing import thinned


class Table(NamedTuple):
    title: str
    rows: Sequence[Sequence[str]]


def policy_table(answer: xr.Dataset, most_rows: int) -> Table:
    """The best policy of some searches, with a row of headings."""
    sweep, objective = json.loads(answer.attrs["sweep"]), part(answer, "objective")
    goal, axes = sweep["optimize"], [*sweep[AxisKind.GRID], *["case"] * (AxisKind.CASES in sweep)]
    columns = {name: answer[name] for name in (*axes, *goal["over"]) if name in answer.variables}
    columns[objective.attrs["long_name"]] = objective
    columns |= {name: answer[name] for name in sweep.get("results", ()) if name in answer}
    fresh = part(answer, "fresh_objective") if has_part(answer, "fresh_objective") else objective
    if not objective.equals(fresh):
        columns["on fresh draws"] = fresh
    if has_part(answer, "fresh_margin"):
        margins = part(answer, "fresh_margin")
        for i, text in enumerate(goal.get("such_that", ())):
            columns[f"to spare on fresh draws in {text}"] = margins.isel({margins.dims[-1]: i})
    shown, texts = thinned(objective.size, most_rows), []
    for name, column in columns.items():
        values = column.broadcast_like(objective).transpose(*objective.dims).values.ravel()[shown]
        digits = digits_for(values, 6) if name in axes else 6
        texts.append(["-" if x != x else format_value(x, digits) for x in values])
    some = f", for {len(shown)} of the {objective.size:,} cells" * (len(shown) < objective.size)
    has_draws = has_part(answer, "fresh_objective") and any(
        "mean(" in text for text in sweep.get("results", {}).values()
    )
    some += ". A mean is over the search's own draws, which flatter it" * has_draws
    return Table(f"The best policy{some}", [list(columns), *zip(*texts, strict=True)])


def estimate_table(answer: xr.Dataset) -> Table:
    """The estimates of a fit, with a row of headings."""

    def row(name: str, estimate: float, low: float, high: float) -> list[str]:
        return [name, f"{estimate:.5g}", f"{low:.4g} to {high:.4g}"]

    def columns(*names: str) -> list[np.ndarray]:
        return [np.atleast_1d(answer[name].values) for name in names]

    rows = [["", "estimate", "95% interval"]]
    rows += map(row, *columns("parameter", "estimate", "low", "high"))
    errors = json.loads(answer.attrs["sweep"])["fit"]["error"]
    for name, *values in zip(*columns("column", "scale", "scale_low", "scale_high"), strict=True):
        if scale := ERRORS[errors[name]].scale_name:
            rows.append(row(f"({scale} of {name})", *values))
    return Table(f"Fitted to {answer['observed'].size:,} counts", rows)


def convergence(answer: xr.Dataset) -> str:
    verdict = "converged" if answer["converged"] else "did NOT converge"
    return f"The sampler {verdict}. The log likelihood is {answer['log_likelihood'].item():.2f}."


def index_table(answer: xr.Dataset) -> Table:
    """The indices of a sensitivity, with a row of headings."""
    rows = [("", "first (alone)", "total (with others)", "PRCC")]
    for name in ranked(answer):
        one = answer.sel(parameter=name)
        correlation = _number(one["prcc"].item(), "+z.2f")
        rows.append((name, _share(one, "first"), _share(one, "total"), correlation))
    return Table(f"Shares of the variance of {answer.attrs['result']}, {basis_of(answer)}", rows)


def pair_table(answer: xr.Dataset) -> Table:
    rows = [
        (f"{a} with {b}", _share(answer.sel(parameter=a, partner=b), "pairs"))
        for a, b in largest_pairs(answer)
    ]
    return Table("Pairs that clearly act together", rows)


def _share(one: xr.Dataset, name: str) -> str:
    value, low, high = (one[name + end].item() for end in ("", "_low", "_high"))
    return _number(value, ".3f") + f" ({low:.3f} to {high:.3f})" * (low < high)


def _number(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)


def bifurcations_found(answer: xr.Dataset) -> str:
    kind = part(answer, "kind")
    counts = {word: int((kind == code).sum()) for code, word in meanings(kind).items() if code}
    listed = ", ".join(f"{count:,} {word}" for word, count in counts.items() if count)
    return f"Bifurcations found: {listed or 'none'}."


def attractors_found(answer: xr.Dataset) -> str:
    counts = zip(*np.unique(part(answer, "count"), return_counts=True), strict=True)
    return f"Attractors found: {', '.join(f'{n} in {cells:,} cell(s)' for n, cells in counts)}."
