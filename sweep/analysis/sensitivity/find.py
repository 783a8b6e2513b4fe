"""The sensitivity of a result to each parameter, by the method that the cube allows."""

import warnings
from contextlib import suppress

import numpy as np
import xarray as xr

from kernels.codes import Status
from sweep.analysis.answers import ANSWER, ROWS
from sweep.analysis.compute import warn_of_spans
from sweep.analysis.origin import origin
from sweep.analysis.pools import numbered
from sweep.analysis.sensitivity.curves import fitted_indices
from sweep.analysis.sensitivity.estimates import estimated_indices
from sweep.analysis.sensitivity.exact import exact_indices
from sweep.analysis.sensitivity.gaps import MOST_MOVED, Cause, Gaps
from sweep.analysis.sensitivity.indices import Indices
from sweep.analysis.sensitivity.prcc import MOST_LEFT_OUT, prcc
from sweep.analysis.sensitivity.question import Method, Question, read_question
from sweep.analysis.sensitivity.runs import Design, run_design
from sweep.analysis.sensitivity.stored import Stored
from sweep.analysis.sensitivity.terms import terms_of
from sweep.errors import InputError
from sweep.execute.choice import Resources
from sweep.store.view import CubeView

_WIDEST = 0.3  # of an interval that still tells something
_TITLES = {
    "first": "share of the variance that it explains alone",
    "total": "share of the variance in which it takes part",
    "pairs": "share of the variance that the two explain only together",
}


def find_sensitivity(view: CubeView, text: str, resources: Resources) -> xr.Dataset:
    """Find the indices and the rank correlations. `sweep.sensitivity` has the details."""
    question = read_question(view, text)
    warn_of_spans(view, text)
    source = (
        run_design(question, resources) if question.method is Method.RUNS else Stored.read(question)
    )
    indices = _indices(question, source)
    correlations, of_ranks = _correlations(question, source)
    doubts = [*_doubts(question, source.gaps, indices), *indices.doubts, *of_ranks]
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    variables = {}
    for name, title in _TITLES.items():
        dims = ("parameter", "partner") if name == "pairs" else ("parameter",)
        value, low, high = getattr(indices, name)
        variables[name] = dims, value, {"long_name": title}
        variables[f"{name}_low"] = dims, low, {"long_name": f"least {title}"}
        variables[f"{name}_high"] = dims, high, {"long_name": f"greatest {title}"}
    variables["prcc"] = ("parameter",), correlations, {"long_name": "partial rank correlation"}
    attrs = {ANSWER: "sensitivity", ROWS: "parameter", **origin(view)}
    attrs |= {"result": text, "method": str(question.method)}
    coords = dict.fromkeys(("parameter", "partner"), question.names)
    return xr.Dataset(
        variables, coords, attrs | source.gaps.attrs | {"warnings": "\n".join(doubts)}
    )


def _indices(question: Question, source: Stored | Design) -> Indices:
    values = source.values if isinstance(source, Design) else source.array.data
    if (terms := terms_of(values, question.is_code)) is None:
        indices, gaps = Indices.unknown(len(question.names)), source.gaps
        where = " in the cells that have a value" * bool(gaps.lacking)
        if gaps.lacking < gaps.cells:
            indices.doubts.append(f"The result does not vary{where}, so every index is NaN.")
        return indices
    if isinstance(source, Design):
        return estimated_indices(values, terms)
    if question.method is Method.CURVES:
        return fitted_indices(source, terms)
    grid = source.as_grid()
    if grid.size < values.size:  # some cases were repeated
        terms = terms_of(grid, question.is_code) or terms
    return exact_indices(grid, terms, source.gaps.lacking / source.gaps.cells)


def _correlations(question: Question, source: Stored | Design) -> tuple[np.ndarray, list[str]]:
    """PRCC and its doubts. It is that of the cube's own cells, if they all hold the result."""
    doubts = []
    if isinstance(source, Design):
        if pending := int((question.view.dataset["status"] == Status.PENDING).sum()):
            doubts.append(
                f"{pending:,} of the cube's cells are pending or masked. The answer comes from new "
                "runs over the whole of each range, so a mask has no effect on it."
            )
        else:
            with suppress(InputError):  # `keep` or a selection has dropped what the result reads
                source = Stored.read(question)
    found = np.full(len(question.names), np.nan)
    is_ordered = ~np.isin(question.names, numbered(question.view))
    if question.is_code or not is_ordered.any():
        return found, doubts
    columns, values = source.as_points()
    if terms_of(values, is_code=False) is not None:
        found[is_ordered] = prcc(columns[is_ordered], values)
    if 0 < (gaps := source.gaps).lacking < gaps.cells:
        is_given = np.isnan(values).mean() <= MOST_LEFT_OUT
        doubts.append(
            f"PRCC leaves out {gaps.lacking:,} of its {gaps.cells:,} cells."
            if is_given
            else f"PRCC is NaN, since over {MOST_LEFT_OUT:.0%} of its cells have no value."
        )
    return found, doubts


def _doubts(question: Question, gaps: Gaps, indices: Indices) -> list[str]:
    doubts, view = [], question.view
    if question.why_curves:
        doubts.append(
            f"{question.why_curves} So the total indices and the pairs are NaN. A first-order "
            "share includes what a parameter has in common with those that it is correlated with."
            + " The share of a grid axis is exact for these points, and leaves out their error."
            * (len(question.along) > 1)
        )
    if gaps.lacking:
        doubts.append(f"The result is lacking in {gaps.in_words()}. {_of_gaps(question, gaps)}")
    elif (indices.first[2] - indices.first[1] > _WIDEST).any() or (
        indices.total[2] - indices.total[1] > _WIDEST
    ).any():
        doubts.append("The sample is too small to tell these indices well. Add samples or cases.")
    if drawn := [x for x in numbered(view) if x in view.parameters and view.parameter(x).size > 1]:
        doubts.append(
            f"The indices are those of this cube's own values of {' and '.join(drawn)}, and leave "
            "out the error of drawing them. With few, their noise is credited to the parameters. "
            "To see that error, run the sweep with another seed."
        )
    return doubts


def _of_gaps(question: Question, gaps: Gaps) -> str:
    mends = {
        Cause.FAILED: " `sweep info` names a cell that failed, and narrower ranges may avoid them.",
        Cause.UNDECIDED: " Set or raise `longest` under [time] to decide more fates.",
        Cause.PENDING: " `sweep run` finishes a cube.",
    }
    mend = "".join(words for cause, words in mends.items() if gaps.counts[cause])
    if gaps.lacking == gaps.cells:
        return f"So every index is NaN.{mend}"
    is_bounded = question.is_code or question.expression.is_condition
    assumed = "" if is_bounded else " between the least and the greatest of the others"
    return (
        f"The intervals allow for any values there{assumed}, and an index is NaN if those could "
        f"move it by over {MOST_MOVED}.{mend}"
    )
