"""Progress: a bar on a terminal or in a notebook, and some lines in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

from kernels.flow.parts import ALWAYS
from kernels.machine.parts import is_built

_BAR_SECONDS, _LOG_SECONDS = 0.2, 30.0  # between updates
_TICK = 1e-3  # seconds: Windows' clock may not have moved at all


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def is_in_a_notebook() -> bool:
    """Whether this is a Jupyter kernel. Only then has anything imported IPython for us."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def is_watched() -> bool:
    return is_in_a_notebook() or bool(sys.stderr and sys.stderr.isatty())


class Progress:
    def __init__(self, is_shown: bool) -> None:
        self.is_shown = is_shown
        self._count: Callable[[], int] = lambda: 0
        self._began = time.monotonic()
        self._runs: Callable[[], int] | None = None

    def say(self, message: str) -> None:
        if self.is_shown:
            with suppress(OSError):  # a dropped connection must not end the run
                print(message, file=sys.stderr, flush=True)

    def warn_of_compiling(self) -> None:
        if self.is_shown and not is_built(ALWAYS):
            self.say("Compiling the integrator for this CPU. This takes under a minute, once.")

    def _line(self, done: int, total: int | None) -> str:
        elapsed = time.monotonic() - self._began
        rate = done / max(elapsed, _TICK)
        if total is None:
            return f"{done:,} cells, {rate:,.0f} cells/s, in {duration(elapsed)}"
        left = f"{duration((total - done) / rate)} left" if rate else "starting"
        ending = f"in {duration(elapsed)}" if done == total else left
        if self._runs:
            return f"{done:,} of {total:,} searches, {self._runs():,} runs, {ending}"
        return f"{done:,} of {total:,} cells, {rate:,.0f} cells/s, {ending}"

    @contextmanager
    def counting(
        self, count: Callable[[], int], total: int | None, runs: Callable[[], int] | None = None
    ) -> Iterator[None]:
        """Show the cells done while a block runs, or the searches done and their `runs`.

        The counts are asked for from another thread.
        """
        self._count, self._runs = count, runs
        self._began, stop = time.monotonic(), threading.Event()
        show = self._show_bar if is_watched() else self._show_lines
        update = self._notebook_bar(total) if self.is_shown and is_in_a_notebook() else None
        show = partial(self._keep_updating, update) if update else show
        thread = threading.Thread(target=show, args=(total, stop), daemon=True)
        if self.is_shown:
            thread.start()
        try:
            yield
        finally:
            stop.set()
            if self.is_shown:
                thread.join()
        done = count() if total is None else total
        update(done, True) if update else self.say(self._line(done, total))

    def _notebook_bar(self, total: int | None) -> Callable[[int, bool], None]:
        """Show a bar that needs no widgets, and return what updates it."""
        from IPython.display import display

        def bundle(done: int, is_over: bool) -> dict[str, str]:
            share = 1 if is_over else done / total if total else None
            value, line = "" if share is None else f' value="{share:.3f}"', self._line(done, total)
            return {"text/html": f"<progress{value}></progress> {line}", "text/plain": line}

        handle = display(bundle(0, False), raw=True, display_id=True)
        return lambda done, is_over: handle.update(bundle(done, is_over), raw=True)

    def _keep_updating(
        self, update: Callable[[int, bool], None], total: int | None, stop: threading.Event
    ) -> None:
        while not stop.wait(_BAR_SECONDS):
            update(self._count(), False)

    def _show_lines(self, total: int | None, stop: threading.Event) -> None:
        while not stop.wait(_LOG_SECONDS):
            self.say(self._line(self._count(), total))

    def _show_bar(self, total: int | None, stop: threading.Event) -> None:
        from rich import progress
        from rich.console import Console

        columns = progress.BarColumn(20), progress.TaskProgressColumn(), "{task.description}"
        console = Console(stderr=True)
        with progress.Progress(
            *columns, console=console, transient=True, redirect_stdout=False
        ) as bar:
            task = bar.add_task("starting", total=total)
            while not stop.wait(_BAR_SECONDS):
                done = self._count()
                bar.update(task, completed=done, description=self._line(done, total))
