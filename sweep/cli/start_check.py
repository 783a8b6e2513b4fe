"""The check of other starts that follows a run, and the limit on its time."""

import json
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from sweep.cli.common import print_paragraphs, quoted, say
from sweep.errors import SweepError

if TYPE_CHECKING:
    from kernels.monitor import Monitor
    from sweep.analysis.other_starts import Dependence
    from sweep.store.cube import StoredCube

_SHARE_OF_THE_RUN, _LEAST_SECONDS = 0.05, 1.0
_STOPPING_SECONDS = 0.05  # of that time, for the integrator to notice that it is cancelled
_MOST_RANGES = 8  # that are printed. Without any, [starts] finds the same ones again
_THREAD = "check of other starts"


def check_other_starts(cube: "StoredCube", name: str, run_seconds: float) -> None:
    """Try some of a cube's cells from other starts, and say so if the outcome depends on them."""
    from sweep.analysis.other_starts import (
        CHECKED_CELLS,
        can_depend_on_start,
        on_this_thread,
        random_cells,
        try_other_starts,
    )
    from sweep.plan.plan import probed_points
    from sweep.plan.samples import fitted_names

    plan, found = cube.plan, list["Dependence"]()
    if plan.recipe.start or not can_depend_on_start(plan.recipe):
        return
    fitted = fitted_names(json.loads(cube.attributes["sweep"]))
    cells = random_cells(plan.cells, CHECKED_CELLS)

    def check(monitor: "Monitor") -> None:
        for known in try_other_starts(
            plan.recipe, cube.fate_thresholds, plan.values_at(cells), probed_points(plan.axes),
            fitted, on_this_thread(monitor),
        ):  # fmt: skip
            found.append(known)

    is_done = finishes_within(max(_SHARE_OF_THE_RUN * run_seconds, _LEAST_SECONDS), check)
    if found and (known := found[-1]).depending:
        _print_warning(known, is_done, name)
    elif not is_done:
        say(
            "\nThere was no time to see whether the outcome depends on the start. To see that: "
            f"sweep verify {quoted(name)}"
        )


def _print_warning(known: "Dependence", is_done: bool, name: str) -> None:
    from sweep.show.wording import dependence_on_the_start

    print_paragraphs([
        f"Warning: the outcome depends on the start. {dependence_on_the_start(known, is_done)} "
        "This cube shows only the model's own start. To map the others, add these lines to the end "
        "of the sweep file, check that the ranges are possible for your organisms, and run it into "
        "a new cube:"
    ])  # fmt: skip
    print("", *toml_lines(known.starts), sep="\n")


def toml_lines(starts: dict[str, Any]) -> list[str]:
    """A section [starts] with the default ranges, as a user would write it."""
    lines = ["[starts]", f"n = {starts['n']}"]
    if len(starts["ranges"]) > _MOST_RANGES:
        return lines
    for state, bounds in starts["ranges"].items():
        low, high = bounds["log"]
        lines.append(f"ranges.{_key(state)} = {{ log = [{low:g}, {high:g}] }}")
    totals = [
        "{ " + ", ".join(f"{_key(state)} = {weight:.10g}" for state, weight in total.items()) + " }"
        for total in starts.get("totals", [])
    ]
    return lines + [f"totals = [{', '.join(totals)}]"] * bool(totals)


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else json.dumps(name, ensure_ascii=False)


def finishes_within(seconds: float, work: Callable[["Monitor"], None]) -> bool:
    """Work on a thread until a deadline. Compiling cannot be cancelled, so it is left to run."""
    import psutil

    from kernels.monitor import Cancelled, Monitor

    monitor, done = Monitor(), threading.Event()

    def attempt() -> None:
        with suppress(Cancelled, SweepError):
            work(monitor)
            done.set()

    earlier = psutil.Process().children()
    thread = threading.Thread(target=attempt, name=_THREAD, daemon=True)
    thread.start()
    try:
        thread.join(seconds - _STOPPING_SECONDS)
        return done.is_set()
    finally:
        if thread.is_alive():
            monitor.cancel()
            for build in set(psutil.Process().children()) - set(earlier):  # of another solver
                with suppress(psutil.NoSuchProcess):
                    build.kill()
            thread.join(_STOPPING_SECONDS / 2)


def exit_if_still_checking(status: int) -> None:
    """End the process at once if a check was left. The usual exit would free LLVM beneath it."""
    if any(thread.name == _THREAD for thread in threading.enumerate()):
        for stream in sys.stdout, sys.stderr:
            with suppress(OSError):
                stream.flush()
        os._exit(status)
