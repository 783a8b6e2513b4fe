"""Commands that inspect, check and reclassify a stored cube."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import sweep
from sweep.cli.common import (
    AsJson,
    CubePath,
    Exit,
    Scheduler,
    Workers,
    output,
    pairs,
    print_json,
    print_paragraphs,
    print_table,
    quoted,
    say,
)
from sweep.errors import InputError

if TYPE_CHECKING:
    from sweep.analysis.summary import Summary
    from sweep.analysis.verify import Verification
    from sweep.show.influence import Influence


def print_outcomes(summary: "Summary", influence: "Influence | None" = None) -> None:
    from sweep.show import wording

    print(wording.headline(summary))
    print_table(*wording.outcome_table(summary), numeric=True)
    print_table(*wording.species_table(summary))
    print_table(*wording.undecided_table(summary))
    print_table(
        "Regimes", wording.share_rows(summary.get("regime", {}), summary["cells"]), numeric=True
    )
    if summary["solver"].keys() - {"none", "explicit"}:
        print_table(
            "Solvers", wording.share_rows(summary["solver"], summary["cells"]), numeric=True
        )
    if influence:
        print_table(influence.title, influence.rows(), numeric=True)
        print_paragraphs(influence.remarks())
    print_paragraphs([*wording.cautions(summary), *wording.reassurances(summary)])


def info(cube: CubePath, as_json: AsJson = False) -> None:
    """Say what was run, how far it got, and what came of it."""
    from sweep.analysis.importance import explain
    from sweep.show.influence import main_influence
    from sweep.show.setting_rows import setting_rows
    from sweep.store.view import view_of

    view = view_of(cube)
    summary = sweep.summarize(view.dataset)
    if as_json:
        is_outcome = not (view.has_replicates or view.is_lean)
        found = (
            explain(view, "outcome", with_pairs=True)
            if is_outcome
            else main_influence(view, summary).explanation
        )
        intervals = {name: [share.low, share.high] for name, share in found.shares.items()}
        together = [
            {"parameters": list(pair), "share": x.value, "interval": [x.low, x.high]}
            for pair, x in found.pairs.items()
        ]
        shares = {"importance": found.values, "importance_intervals": intervals}
        return print_json({**summary, **shares, "importance_pairs": together})
    print_outcomes(summary, main_influence(view, summary))
    rows = setting_rows(summary["settings"], summary["threshold"], summary["software"])
    print_table("Settings", rows)


def classify(
    cube: CubePath,
    threshold: Annotated[
        list[str], typer.Option(metavar="X", help="A number, or SPECIES=NUMBER (repeatable).")
    ],
    copy: Annotated[str | None, output("Write a copy of the cube with the new fates.")] = None,
    in_place: Annotated[
        bool, typer.Option("--in-place", help="Rewrite the fates in the cube.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Give the fates at another threshold, without integrating."""
    from sweep.analysis.classify import NOT_RECOMPUTED

    wanted: Any = (
        threshold[0] if len(threshold) == 1 and "=" not in threshold[0] else pairs(threshold)
    )
    if copy and in_place:
        raise InputError("give either -o or --in-place")
    summary = sweep.summarize(sweep.classify(cube, wanted, store=copy, in_place=in_place))
    print_json(summary) if as_json else print_outcomes(summary)
    say(f"\n{NOT_RECOMPUTED}.")
    say(
        ""
        if copy or in_place
        else "The cube is unchanged. To keep these fates, add -o NEW_CUBE or --in-place."
    )


def verify(
    cube: CubePath,
    sample: Annotated[int, typer.Option(help="How many random cells to recompute.")] = 32,
    repair: Annotated[
        bool, typer.Option("--repair", help="Mark damaged chunks for the next run.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Check a cube's files, and recompute some cells with another solver."""
    found = sweep.verify(cube, sample=sample, repair=repair, workers=workers, client=scheduler)
    print_json(found) if as_json else _print_verdict(found, cube)
    check = found["sample"]
    disagrees = check and (check["fates_opposed"] or check["unexplained"])
    if disagrees or (not repair and (found["problems"] or found["missing"])):
        raise typer.Exit(Exit.OTHER)


def _print_verdict(found: "Verification", cube: str) -> None:
    from sweep.analysis.differences import AGREEMENT
    from sweep.show.verification import recomputation_notes

    sound = found["chunks"] - found["missing"] - found["damaged"]
    print(
        f"{found['chunks']:,} chunks: {sound:,} sound, {found['missing']:,} missing, "
        f"{found['damaged']:,} damaged"
    )
    print_table("Problems", [(problem,) for problem in found["problems"][:20]])
    if check := found["sample"]:
        rows = [
            (name, f"{v['agree']:.1%}", f"{v['median']:.1e}", f"{v['worst']:.1e}")
            for name, v in check["values"].items()
        ]
        title = f"{check['cells']:,} cells recomputed with LSODA at rtol {check['rtol']:g}"
        if rows:
            header = ("", f"within {AGREEMENT:g}", "median error", "worst")
            print_table(title, [header, *rows], numeric=True)
        else:
            print(f"\n{title}")
        print_paragraphs(recomputation_notes(check))
    if share := found["depends_on_start"]:
        print_paragraphs([
            f"The outcome depends on the start in {share:.0%} of the sampled cells: a species "
            "lasts from one start, and dies out from another. To map that, a sweep needs [starts]."
        ])  # fmt: skip
    elif share is not None:
        print_paragraphs(["No other start that was tried gave another outcome in those cells."])
    if found["problems"] and not found["repaired"]:
        say(f"\nNext: sweep verify {quoted(cube)} --repair")
    elif found["damaged"] or found["missing"]:
        say(f"\nTo compute what is missing: sweep run {quoted(cube)}")
