"""A cube's summary in words, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

from sweep.analysis.selection import format_value
from sweep.analysis.summary import Affected, Summary

_MOST_ROWS = 12
OLDER_RULE = "Fates here come from the older rule of format 1, which can be wrong. See sweep info."
TABLE_RUNS_OUT = "A table runs out, so the fates describe the end of the run, and not the long run."


def share(count: int, total: int) -> str:
    """A percentage. One that is not all or nothing never rounds to look so."""
    percent = 100 * count / total
    if 0 < percent < 0.1 or 99.9 < percent < 100:
        return "<0.1%" if percent < 1 else ">99.9%"
    return f"{percent:.1f}%"


def cells(count: int) -> str:
    return f"{count:,} cell{'s' * (count != 1)}"


def headline(summary: Summary) -> str:
    axes = " x ".join(f"{name} ({size:,})" for name, size in summary["axes"].items())
    return f"{summary['model']}: {cells(summary['cells'])}" + (f" over {axes}" if axes else "")


def share_rows(counts: Mapping[str, int], total: int) -> list[tuple[str, str, str]]:
    rows = list(counts.items())
    if len(rows) > _MOST_ROWS:
        rest = rows[_MOST_ROWS - 1 :]
        rows = [*rows[: _MOST_ROWS - 1], (f"{len(rest):,} others", sum(n for _, n in rest))]
    return [(word, share(count, total), f"{count:,}") for word, count in rows if count]


def outcome_rows(summary: Summary) -> list[tuple[str, str, str]]:
    others = {"(failed)": summary["failed"], "(pending)": summary["pending"]}
    return share_rows(summary["outcomes"], summary["cells"]) + share_rows(others, summary["cells"])


def fate_rows(summary: Summary) -> list[tuple[str, str]]:
    return [
        (name, ", ".join(f"{share(n, summary['cells'])} {word}" for word, n in fates.items()))
        for name, fates in summary["fates"].items()
    ]


def importance_rows(shares: Mapping[str, float]) -> list[tuple[str, str]]:
    rest = [("(acting together)", max(1 - sum(shares.values()), 0))] * (len(shares) > 1)
    return (
        [(name, f"{value:.1%}") for name, value in [*shares.items(), *rest]]
        if any(shares.values())
        else []
    )


def cautions(summary: Summary) -> list[str]:
    """A paragraph on each thing that a reader of the summary should not miss."""
    total, found = summary["cells"], []
    if summary["pending"]:
        found.append(f"{cells(summary['pending'])} pending. Run the sweep again to finish them.")
    for word, failure in summary["failures"].items():
        example = ", ".join(f"{name}={format_value(x)}" for name, x in failure["example"].items())
        found.append(
            f"{cells(summary['status'][word])} failed ({word}): {failure['remedy']}."
            + (f" One is {example}." if example else "")
        )
    if undecided := summary["outcomes"].get("undecided"):
        found.append(f"{cells(undecided)} undecided. {_how_to_decide(summary['settings']['time'])}")
    if summary["older_rule"]:
        found.append(
            f"The fates of {cells(summary['older_rule'])} come from the older rule of format 1, "
            "which asked for no evidence and can be wrong. To judge them afresh, run the sweep "
            "into a new cube, without --reuse."
        )
    if any("run" in counts for counts in summary["evidence"].values()):
        found.append(TABLE_RUNS_OUT)
    if (unbounded := summary["unbounded"])["cells"]:
        found.append(
            f"In {cells(unbounded['cells'])} a species grows without bound "
            f"({_shares(unbounded, total)}). It counts as surviving, but its abundance means "
            "nothing: check the model for missing density dependence."
        )
    dips = summary["fraction_of_an_individual"]
    if dips["cells"]:
        found.append(
            f"In {cells(dips['cells'])} a species fell below its threshold and survived only as a "
            f"fraction of an individual ({_shares(dips, total)}). To make such a fall "
            "final, set absorbing = true under [extinction]."
        )
    elif summary["settings"]["extinction"]["absorbing"]:
        found.append(
            "No species survived as a fraction of an individual: extinction was absorbing."
        )
    else:
        found.append(
            "Cells in which a species survived only as a fraction of an individual: 0, so there is "
            "no call for absorbing = true."
        )
    return found


def _shares(affected: Affected, total: int) -> str:
    named = [f"{name} {share(n, total)}" for name, n in affected["species"].items() if n]
    return ", ".join(named[:_MOST_ROWS])


def _how_to_decide(time: Mapping[str, Any]) -> str:
    """The line that lets undecided cells run on, or run on further."""
    length, factor = (time["longest"], 10) if "longest" in time else (time["end"], 100)
    longer = f'"{factor} * ({length})"' if isinstance(length, str) else f"{factor * length:.12g}"
    return (
        f"To let those run on, set longest = {longer} under [time]. Run it into a new cube, with "
        "--reuse and this one's name to keep the cells that are decided."
    )


def setting_rows(summary: Summary) -> list[tuple[str, str]]:
    settings = dict(summary["settings"])
    limits = summary["threshold"]
    threshold = next(iter(limits.values())) if len(set(limits.values())) == 1 else limits
    settings["extinction"] = settings["extinction"] | {"threshold": threshold}
    tables = settings | {"software": summary["software"]}
    return [
        (title, ", ".join(f"{key} = {format_value(value)}" for key, value in table.items()))
        for title, table in tables.items()
        if table
    ]
