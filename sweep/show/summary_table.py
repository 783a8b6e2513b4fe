"""A cube's summary as a dict that a notebook shows as tables."""

from collections.abc import Sequence
from typing import Any, cast

from sweep.analysis import summary as counting
from sweep.analysis.summary import Summary
from sweep.show import wording
from sweep.show.markup import items, table_rows, text
from sweep.store.view import Cube


class ShownSummary(dict[str, Any]):
    def _repr_html_(self) -> str:
        summary = cast(Summary, self)
        tables: list[tuple[str, Sequence[Sequence[str]]]] = [
            wording.outcome_table(summary),
            wording.species_table(summary),
            wording.undecided_table(summary),
            ("Regimes", wording.share_rows(summary.get("regime", {}), summary["cells"])),
        ]
        parts = [f"<p><b>{text(wording.headline(summary))}</b></p>"]
        for title, rows in tables:
            heading = f'<thead><tr><th colspan="3">{text(title)}</th></tr></thead>'
            parts += [f"<table>{heading}<tbody>{table_rows(rows)}</tbody></table>"] * bool(rows)
        return "".join([*parts, f"<ul>{items(wording.cautions(summary))}</ul>"])


def summarize(cube: Cube) -> Summary:
    """Count a cube's cells by what became of them. This is what `sweep info --json` prints.

    Args:
        cube: a dataset or a path. It may be partial, or larger than memory.

    Returns:
        A dict, which a notebook shows as tables.
        `model`, `description`, `format_version`, `software`, `axes`, `settings` and
        `threshold` say what was run. `cells`, `pending` and `failed` are counts. `status`,
        `solver`, `outcomes` and, if it was recorded, `regime` count the cells for each word, and
        `fates` does so by species. An outcome names all the survivors, whichever species are
        selected, and `species` lists all that have a fate. `richness` counts the decided cells by
        their number of survivors. `failures` gives a `remedy` and an `example` cell for each kind,
        with the `time` at which that cell failed and the `state` to blame, or None for either.
        `likely` gives by species the share of all cells whose verdict is only likely, and
        `likely_cells` counts the cells with any such verdict. `undecided` counts the undecided
        cells by species and reason, and `mends` says for each reason what would decide them.
        `fraction_of_an_individual` counts the `cells`, and those by `species`, in which a survivor
        had been below its threshold, and `unbounded` those in which a species grows without bound.
        `evidence` counts by species what the fates rest on, and `older_rule` counts the cells whose
        fates come from the rule of format 1. Those three need the variable `evidence`.
        `fate_rule` is the version of the oldest rule that judged any cell, and `mixed_rules` says
        whether the cube was resumed under another. `corrected` has a sentence on each kind of
        result that has been corrected since the cells were computed, and could touch them.
        With [starts], each start counts as a cell, and `depends_on_start` is the share of the
        points at which two starts have opposed verdicts, or None with chance or without verdicts.
        With chance, each replicate counts as a cell, and `replicates` is the number at a point.
        `risk` then gives by species the `mean`, `least` and `greatest` probability of extinction
        over the points, and the lowest `low` and the highest `high` of their intervals. `unknown`
        counts the points at which failed replicates leave no estimate. If there are any, the first
        three are None. Pending replicates are left out.
        With `keep`, `kept` lists the cube's variables. Counts that need others are empty, and
        `fraction_of_an_individual`, `unbounded`, `likely` and `likely_cells` are None if they
        cannot be known.

    Example:
        >>> cube = sweep.run({"model": "malthus", "grid": {"a": [-1, 1, 2]}})
        >>> sweep.summarize(cube)["fates"]
        {'R': {'persistent': 2, 'extinct': 1}}
    """
    return cast(Summary, ShownSummary(counting.summarize(cube)))
