"""A cube's summary in words, for the terminal and the report."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from kernels.codes import OUTCOME_BITS, Status
from kernels.fates.rule import JUDGED
from sweep.analysis.outcomes import are_too_many, fitted_name
from sweep.analysis.risk import UNKNOWN_REPLICATES
from sweep.analysis.selection import format_value
from sweep.analysis.summary import Affected, Risk, Summary
from sweep.plan.samples import doubts_about_the_fit
from sweep.results.reasons import REUSE
from sweep.results.remedies import when_and_where

if TYPE_CHECKING:  # it imports the kernel, which `sweep info` has no need of
    from sweep.analysis.other_starts import Dependence

_MOST_ROWS = 12
_MOST_NAMED = 6  # species in a sentence
_MOST_REASONS = 6  # for undecided fates
_WAITS_ON_ANY = "waits on another species or state"
OLDER_RULE = "Fates here come from an older rule, which can be wrong. See sweep info."
TABLE_RUNS_OUT = "A table runs out, so the fates describe the end of the run, and not the long run."
BY_END = "The fates are those at the end of the run, as by_end asks, and claim nothing beyond it."
CANNOT_TELL = (
    "Without certainty, or the evidence for every species, this does not show which verdicts are "
    "only likely."
)
OPEN_IN_NETCDF = (
    "outcome and richness are -1 where a fate is open, and R's ncdf4 reads that as a number. "
    "After reading either as x, set x[x < 0] <- NA."
)
WITH_CHANCE = (
    "The model has chance in it, so a fate only says whether a species is there at the end."
)
ONE_REPLICATE = " This is one replicate. For the risk of extinction, run many under [replicates]."


def share(count: int, total: int) -> str:
    """A percentage. One that is not all or nothing never rounds to look so."""
    percent = 100 * count / total
    if 0 < percent < 0.1 or 99.9 < percent < 100:
        return "<0.1%" if percent < 1 else ">99.9%"
    return f"{percent:.1f}%"


def cells(count: int) -> str:
    return counted(count, "cell")


def headline(summary: Summary) -> str:
    return f"{summary['model']}: {extent(summary)}"


def extent(summary: Summary) -> str:
    axes = " x ".join(f"{name} ({size:,})" for name, size in summary["axes"].items())
    return cells(summary["cells"]) + (f" over {axes}" if axes else "")


def share_rows(counts: Mapping[str, int], total: int) -> list[tuple[str, str, str]]:
    rows = list(counts.items())
    if len(rows) > _MOST_ROWS:
        rest = rows[_MOST_ROWS - 1 :]
        rows = [*rows[: _MOST_ROWS - 1], (f"{len(rest):,} others", sum(n for _, n in rest))]
    return [(word, share(count, total), f"{count:,}") for word, count in rows if count]


def main_result(summary: Summary) -> str:
    """The outcome, or the richness where outcomes are too many to tell apart."""
    outcomes = summary["outcomes"]
    is_crowded = summary["richness"] and are_too_many(outcomes, summary["species"])
    is_alone = _verdicts(summary) == {"richness"}
    return "richness" if is_crowded or is_alone else "outcome"


def _verdicts(summary: Summary) -> set[str]:
    """Which of `fate`, `outcome` and `richness` the cube has kept."""
    return set(JUDGED).intersection(summary.get("kept", JUDGED))


def undecided_cells(summary: Summary) -> int:
    if "richness" in _verdicts(summary) and not summary["outcomes"]:
        return summary["status"].get("ok", 0) - sum(summary["richness"].values())
    return summary["outcomes"].get("undecided", 0)


def outcome_table(summary: Summary) -> tuple[str, list[tuple[str, str, str]]]:
    """The title and rows of what became of the cells: their survivors, or else their status."""
    if summary["outcomes"] or "richness" in _verdicts(summary):
        return "Surviving species", outcome_rows(summary)
    return "Cells", share_rows(summary["status"], summary["cells"])


def outcome_rows(summary: Summary) -> list[tuple[str, str, str]]:
    total, outcomes = summary["cells"], summary["outcomes"]
    others = {"(failed)": summary["failed"], "(pending)": summary["pending"]}
    if main_result(summary) == "richness":
        others = {"undecided": undecided_cells(summary)} | others
        return share_rows(_by_range(summary["richness"]), total) + share_rows(others, total)
    rows = [(fitted_name(name, summary["species"]), *x) for name, *x in share_rows(outcomes, total)]
    return [(name, part, count) for name, part, count in rows] + share_rows(others, total)


def _by_range(richness: Mapping[str, int]) -> dict[str, int]:
    """Cells by their number of survivors, from the most down, in few enough ranges to list."""
    numbers = sorted(map(int, richness), reverse=True)
    step = 1 if len(numbers) <= _MOST_ROWS else -(-(numbers[0] - numbers[-1] + 1) // _MOST_ROWS)
    rows = {}
    for _, group in itertools.groupby(numbers, lambda number: (numbers[0] - number) // step):
        alike = list(group)
        span = f"{alike[-1]} to {alike[0]}" if alike[1:] else alike[0]
        rows[f"{span} species"] = sum(richness[str(number)] for number in alike)
    return rows


def fate_rows(summary: Summary) -> list[tuple[str, str]]:
    """A row for each species. Among many, those that fare alike share one, and the worst lead."""
    fates, total = summary["fates"], summary["cells"]

    def shares(counts: Mapping[str, int], among: int = 1) -> str:
        return ", ".join(f"{share(n, total * among)} {word}" for word, n in counts.items())

    if len(fates) <= _MOST_ROWS:
        return [(name, shares(counts)) for name, counts in fates.items()]
    alike: dict[str, list[str]] = {}
    for name in sorted(fates, key=lambda name: -fates[name].get("extinct", 0)):
        alike.setdefault(shares(fates[name]), []).append(name)
    rows = [(some_of(names, 1), text) for text, names in alike.items()]
    if len(rows) > _MOST_ROWS:
        rest = [name for names in list(alike.values())[_MOST_ROWS - 1 :] for name in names]
        pooled = sum((Counter(fates[name]) for name in rest), Counter[str]())
        rows[_MOST_ROWS - 1 :] = [(f"{len(rest)} others, on average", shares(pooled, len(rest)))]
    return rows


def risk_rows(risks: Mapping[str, Risk], points: int) -> list[tuple[str, str]]:
    """A row for each species, or for those that may be most at risk."""
    most = {name: x["high"] if x["mean"] is None else x["mean"] for name, x in risks.items()}
    names = sorted(risks, key=lambda name: -most[name]) if len(risks) > _MOST_ROWS else list(risks)
    rows = [(name, _risk_in_words(risks[name], points)) for name in names]
    if rest := names[_MOST_ROWS:]:
        rows[_MOST_ROWS:] = [(f"{len(rest)} others", f"{most[rest[0]]:.1%} or less on average")]
    return rows


def _risk_in_words(risk: Risk, points: int) -> str:
    if points == 1:
        estimate = "unknown" if risk["unknown"] else "{mean:.1%}"
        return (estimate + ", with a 95% interval of {low:.1%} to {high:.1%}").format(**risk)
    if risk["unknown"]:
        return (
            "unknown at {unknown:,} of the {points:,} points; the 95% intervals reach from "
            "{low:.1%} to {high:.1%}"
        ).format(points=points, **risk)
    return "{mean:.1%} on average, and from {least:.1%} to {greatest:.1%}".format(**risk)


def species_table(summary: Summary) -> tuple[str, list[tuple[str, str]]]:
    """The title and rows of what became of each species: its risk, or else its fates."""
    if summary.get("risk"):
        count = summary["replicates"]
        rows = risk_rows(summary["risk"], summary["cells"] // count)
        return f"Risk of extinction, over {counted(count, 'replicate')}", rows
    return "Fates" + " at the end of the run" * _is_by_end(summary), fate_rows(summary)


def _is_by_end(summary: Summary) -> bool:
    return bool(summary["settings"]["extinction"].get("by_end"))


def undecided_table(summary: Summary) -> tuple[str, list[tuple[str, str]]]:
    """The title and rows of why fates are undecided: the commonest reasons, and whose they are."""
    by_reason: dict[str, Counter[str]] = {}
    for species, counts in summary["undecided"].items():
        for reason, count in counts.items():
            by_reason.setdefault(reason, Counter())[species] = count
    ranked = sorted(by_reason, key=lambda reason: -by_reason[reason].total())
    if len(ranked) > _MOST_REASONS:  # a web has a reason for each species that is waited on
        waits = [reason for reason in ranked if reason.startswith("waits on")][1:]
        pooled = sum(map(by_reason.pop, waits), Counter[str]())
        by_reason |= {_WAITS_ON_ANY: pooled} if pooled else {}
        ranked = sorted(by_reason, key=lambda reason: -by_reason[reason].total())
    rows = [
        (reason, some_of([f"{x} in {cells(n)}" for x, n in by_reason[reason].most_common()], 3))
        for reason in ranked
    ]
    return "Why fates are undecided", rows


def some_of(names: Sequence[str], most: int) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most:,} more" * (len(names) > most)
    return ", ".join(names[:most]) + more


def listed(phrases: Sequence[str], most: int = _MOST_ROWS) -> str:
    """The same as part of a sentence, such as "a, b and c"."""
    if len(phrases) > most or len(phrases) < 2:
        return some_of(phrases, most)
    return f"{', '.join(phrases[:-1])} and {phrases[-1]}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def fates_in_a_line(fates: Mapping[str, str]) -> str:
    """One cell's fates: by species or, among many, by fate."""
    if len(fates) <= _MOST_ROWS:
        return ", ".join(f"{name}: {fate}" for name, fate in fates.items())
    groups = {word: [n for n in fates if fates[n] == word] for word in fates.values()}
    return "\n".join(f"{word}: {some_of(names, _MOST_NAMED)}" for word, names in groups.items())


def qualified_fates(summary: Summary) -> dict[str, str]:
    """The fates in the summary of one cell, with why each is undecided, or that it is likely."""
    found, is_crowded = {}, len(summary["fates"]) > _MOST_ROWS
    for name, counts in summary["fates"].items():
        remarks = [*summary["undecided"].get(name, ())]
        if is_crowded:  # the fates are then listed by their words, which must be few
            remarks = [_WAITS_ON_ANY if x.startswith("waits on") else x for x in remarks]
        remarks += ["only likely"] * bool((summary["likely"] or {}).get(name))
        remarks += ["it grows without bound"] * ("unbounded" in summary["evidence"].get(name, ()))
        found[name] = next(iter(counts)) + f" ({'; '.join(remarks)})" * bool(remarks)
    return found


def one_cell(summary: Summary) -> str:
    """What became of one cell, and what would decide its open fates."""
    advice = [sentence for sentence in mends(summary) if sentence != REUSE]
    lines = [fates_in_a_line(qualified_fates(summary)), *advice]
    return "\n".join(lines + [BY_END] * _is_by_end(summary))


def failures(summary: Summary) -> list[str]:
    """A sentence on each kind of failure."""
    found = []
    for word, failure in summary["failures"].items():
        example = ", ".join(f"{name}={format_value(x)}" for name, x in failure["example"].items())
        found.append(
            f"{cells(summary['status'][word])} failed ({word}): {failure['remedy']}."
            + _one_failure(
                example, when_and_where(Status[word.upper()], failure["time"], failure["state"])
            )
        )
    return found


def _one_failure(example: str, place: str) -> str:
    if example:
        return f" One is {example}{f', which failed{place}' * bool(place)}."
    return f" It failed{place}." * bool(place)


def likely_note(summary: Summary) -> str:
    """A paragraph on the verdicts that are only likely, or "" if there are none."""
    count, total = summary["likely_cells"], summary["cells"]
    if not count:
        return ""
    by_species = {name: round(x * total) for name, x in (summary["likely"] or {}).items()}
    shares = _shares({"cells": count, "species": by_species}, total)
    basis = "" if summary["older_rule"] else ": a longer run may overturn it, as in chaos"
    return (
        f"In {cells(count)} a verdict is only likely ({shares}){basis}. Maps dot those cells, "
        "and exports mark them under certainty."
    )


def dependence_on_the_start(known: "Dependence", is_done: bool) -> str:
    """A sentence on the cells in which another start gave another outcome."""
    where = f"{'at least ' * (not is_done)}{known.depending} of {known.cells} cells that were tried"
    if_fitted = " That is no concern if the start is the one that was fitted, as in a forecast."
    return (
        f"In {where if known.cells > 1 else 'this cell'}, a species lasts from one start and dies "
        f"out from another ({some_of(known.species, 6)}).{if_fitted * known.is_fitted}"
    )


def cautions(summary: Summary) -> list[str]:
    """A paragraph on each thing that a reader of the summary should not miss."""
    total, found = summary["cells"], []
    if summary["pending"]:
        found.append(f"{cells(summary['pending'])} pending. Run the sweep again to finish them.")
    if depending := summary.get("depends_on_start"):
        found.append(
            f"The outcome depends on the start at {share(round(depending * total), total)} of the "
            "points. Other shares count each start as a cell. `sweep attractors` says where the "
            "starts end up."
        )
    found += doubts_about_the_fit(summary["settings"].get("samples", {}))
    found += failures(summary)
    if summary.get("risk") and summary["failed"]:
        found.append(f"A replicate that failed is unknown. {UNKNOWN_REPLICATES}")
    if any("end" in counts for counts in summary["evidence"].values()):
        found.append(WITH_CHANCE + ONE_REPLICATE * (summary.get("replicates", 1) == 1))
    if undecided := undecided_cells(summary):
        found.append(" ".join([f"{cells(undecided)} undecided.", *mends(summary)]))
    found += filter(None, [likely_note(summary)])
    if summary["older_rule"]:
        found.append(
            f"The fates of {cells(summary['older_rule'])} come from the older rule of format 1, "
            "which asked for no evidence and can be wrong. To judge them afresh, run the sweep "
            "into a new cube, without --reuse."
        )
    if summary["mixed_rules"]:
        found.append(
            "The cube mixes two rules for fates, since it was begun under one and resumed under "
            "another. For one rule throughout, run the sweep into a new cube."
        )
    if summary["corrected"]:
        found.append(
            "These kinds of result have been corrected since this cube's cells were computed, and "
            "could touch them. To mend that, run its sweep file again into a new cube, without "
            "--reuse."
        )
        found += [f"{text[0].upper()}{text[1:]}." for text in summary["corrected"]]
    if len(summary["species"]) > OUTCOME_BITS and _verdicts(summary) & {"outcome"}:
        found.append(
            f"The cube's variable outcome has room for only the first {OUTCOME_BITS} species. In "
            "your own code, use fate or richness, as every summary, figure and table here does."
        )
    if _is_by_end(summary):
        found += [BY_END] * bool(_verdicts(summary))
    elif any("run" in counts for counts in summary["evidence"].values()):
        found.append(TABLE_RUNS_OUT)
    if (unbounded := summary["unbounded"]) and unbounded["cells"]:
        found.append(
            f"In {cells(unbounded['cells'])} a species grows without bound "
            f"({_shares(unbounded, total)}). It counts as surviving, but its abundance means "
            "nothing: check the model for missing density dependence."
        )
    dips = summary["fraction_of_an_individual"]
    if dips and dips["cells"]:
        found.append(
            f"In {cells(dips['cells'])} a species fell below its threshold and survived only as a "
            f"fraction of an individual ({_shares(dips, total)}). To make such a fall "
            "final, set absorbing = true under [extinction]."
        )
    return found + _on_keep(summary)


def mends(summary: Summary) -> list[str]:
    """Sentences on what would decide the undecided fates, with the mend for most of them first."""
    counts = sum(map(Counter, summary["undecided"].values()), Counter[str]())
    weights = Counter[str]()
    for reason, mend in summary["mends"].items():
        weights[mend] += counts[reason]
    sentences = (re.split(r"(?<=\.) ", mend) for mend, _ in weights.most_common())
    return list(dict.fromkeys(itertools.chain(*sentences)))


def _on_keep(summary: Summary) -> list[str]:
    """What a cube with `keep` holds, and the cautions that it has no data for."""
    is_of_the_run = _is_by_end(summary) or "replicates" in summary
    cannot_tell = bool(_verdicts(summary)) and summary["likely"] is None and not is_of_the_run
    if "kept" not in summary:
        return [CANNOT_TELL] * cannot_tell
    text = f"The cube holds only {', '.join(summary['kept'])}, as keep under [record] asks."
    if _verdicts(summary) and not summary["unbounded"]:
        text += (
            " Without evidence, it does not show whether a fate holds beyond the end of the run, "
            "or whether a survivor grows without bound."
        )
    text += f" {CANNOT_TELL}" * cannot_tell
    is_absorbing = summary["settings"]["extinction"]["absorbing"]
    if _verdicts(summary) and not summary["fraction_of_an_individual"] and not is_absorbing:
        text += (
            " It takes fate, lowest and trough to show whether a survivor fell below its "
            "threshold on the way."
        )
    if "longest" in summary["settings"]["time"] and "end_time" not in summary["kept"]:
        text += " Cells that ran on stopped at different times, which end_time would give."
    return [text]


def reassurances(summary: Summary) -> list[str]:
    """A sentence on what a reader might fear, but is not so."""
    dips = summary["fraction_of_an_individual"]
    if not dips or dips["cells"] or not summary["status"].get("ok"):
        return []
    if summary["settings"]["extinction"]["absorbing"]:
        return ["No species survived as a fraction of an individual: extinction was absorbing."]
    return [
        "No species survived as a fraction of an individual, so absorbing = true is not needed."
    ]


def _shares(affected: Affected, total: int) -> str:
    counts = [(name, n) for name, n in affected["species"].items() if n]
    if len(counts) > _MOST_NAMED:
        counts.sort(key=lambda pair: -pair[1])
    return some_of([f"{name} {share(n, total)}" for name, n in counts], _MOST_NAMED)
