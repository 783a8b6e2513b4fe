"""Saying what `verify` found when it solved some cells again."""

from sweep.analysis.delay_check import DelayCheck
from sweep.analysis.recompute import COMPARED, Recomputation


def recomputation_notes(check: Recomputation) -> list[str]:
    has_fates = check["fates_agree"] is not None
    if has_fates:
        notes = [
            f"All fates agree in {check['fates_agree']:,} cells. In {check['fates_opposed']:,}, "
            "a species survives by one solver and is extinct by the other."
        ]
    elif check["values"]:
        notes = ["The cube has kept no fates, so none are compared."]
    else:
        notes = [
            f"Nothing is compared. That takes one of fate, {', '.join(COMPARED)} in keep under "
            "[record]."
        ]
    if check["stopped_elsewhere"]:
        notes.append(
            f"{check['stopped_elsewhere']:,} of them were decided at another time than in the "
            f"cube, so {'only their fates are' if has_fates else 'they are not'} compared."
        )
    if check["failed"]:
        notes.append(f"LSODA could not finish {check['failed']:,} more cells.")
    if check["first_solved_by_lsoda"]:
        notes.append(
            f"LSODA also made {check['first_solved_by_lsoda']:,} of them, so those test only "
            "the tolerance."
        )
    if check["delays"] and (check["cells"] or check["failed"]):
        notes.append(_on_delays(check["delays"]))
    if check["sensitive"]:
        notes.append(
            f"In {check['sensitive']:,}, the values differ, but a very slight change to the model "
            "moves them as much, as it does in chaos. Do not rely on those values."
        )
    if check["unexplained"]:
        values = ", ".join(f"{name} = {x:.6g}" for name, x in (check["example"] or {}).items())
        notes.append(
            f"In {check['unexplained']:,}, the values differ and nothing explains it"
            + f", as at {values}" * bool(values)
            + ". Run the sweep again into a new cube, with a lower rtol under [solver], and verify "
            "that. If it still differs, do not rely on it."
        )
    return notes


def _on_delays(check: DelayCheck) -> str:
    if not check["cells"]:
        return (
            "LSODA shares the run's code for delays, so those are not checked. The solver that "
            "does so cannot follow these cells: it models no chance, and no == in a pulse's when."
        )
    return (
        f"A second solver, with its own code for delays, followed {check['cells']:,} cells for "
        f"{check['share_followed']:.0%} of their runs, and {check['followed_to_the_end']:,} to the "
        f"end. It disagrees in {check['unexplained']:,}. The largest difference that it is sure of "
        f"is {check['worst']:.1e}."
    )
