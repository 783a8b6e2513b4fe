"""The `sweep` command, and its exit statuses."""

import gc
import io
import os
import signal
import sys
import warnings
from typing import Annotated

import typer

from sweep.cli import answers, cubes, fitting, policies, running, sensitivity, starting
from sweep.cli.common import Exit, say
from sweep.cli.start_check import exit_if_still_checking
from sweep.errors import InputError, SweepError
from sweep.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    starting.init, starting.models, running.run, running.simulate, fitting.fit, cubes.info,
    answers.plot, answers.boundary, answers.attractors, answers.bifurcations,
    sensitivity.sensitivity, policies.optimize, cubes.classify, cubes.verify, answers.report,
    answers.export,
):  # fmt: skip
    app.command()(command)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"pulsesweep {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Sweep a pulsed ODE model over a grid, and see which species persist.

    To begin: sweep init, then sweep run on the file that it writes.
    """


def main() -> None:
    gc.set_threshold(100_000)  # collecting during the imports costs a tenth of a short run
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as a queue sends at the walltime
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors=stream.errors)  # for Greek on Windows
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    arguments = sys.argv[1:]
    if sys.platform == "win32":  # Typer would also match patterns, and take run1 for run[1]
        arguments = [os.path.expanduser(argument) for argument in arguments]
    try:
        app(arguments, prog_name="sweep")
    except SystemExit as leaving:
        exit_if_still_checking(int(leaving.code or 0))
        raise
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (SweepError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(Exit.BAD_INPUT if isinstance(error, InputError) else Exit.OTHER)
