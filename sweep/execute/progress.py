"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from kernels.machine import parts

_BAR_SECONDS, _LOG_SECONDS = 0.2, 30.0  # between updates
_TICK = 1e-3  # seconds: Windows' clock may not have moved at all


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


class Progress:
    def __init__(self, is_shown: bool) -> None:
        self.is_shown = is_shown
        self._count: Callable[[], int] = lambda: 0
        self._began = time.monotonic()

    def say(self, message: str) -> None:
        if self.is_shown:
            with suppress(OSError):  # a dropped connection must not end the run
                print(message, file=sys.stderr, flush=True)

    def warn_of_compiling(self) -> None:
        if self.is_shown and not parts.is_built():
            self.say("Compiling the integrator for this CPU. This takes under a minute, once.")

    def _line(self, done: int, total: int | None) -> str:
        elapsed = time.monotonic() - self._began
        rate = done / max(elapsed, _TICK)
        if total is None:
            return f"{done:,} cells, {rate:,.0f} cells/s, in {duration(elapsed)}"
        left = f"{duration((total - done) / rate)} left" if rate else "starting"
        ending = f"in {duration(elapsed)}" if done == total else left
        return f"{done:,} of {total:,} cells, {rate:,.0f} cells/s, {ending}"

    @contextmanager
    def counting(self, count: Callable[[], int], total: int | None) -> Iterator[None]:
        """Show the cells done while a block runs. `count` is called from another thread."""
        self._count = count
        self._began, stop = time.monotonic(), threading.Event()
        show = self._show_bar if sys.stderr and sys.stderr.isatty() else self._show_lines
        thread = threading.Thread(target=show, args=(total, stop), daemon=True)
        if self.is_shown:
            thread.start()
        try:
            yield
        finally:
            stop.set()
            if self.is_shown:
                thread.join()
        self.say(self._line(count() if total is None else total, total))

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
