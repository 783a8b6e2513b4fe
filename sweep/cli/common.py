"""What the commands share: options, exit statuses and printed tables."""

import json
import os
import shlex
import subprocess
import sys
import textwrap
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Annotated, Any

import typer

from sweep.errors import InputError

_UNLIMITED = 100_000  # columns: a table that goes to a file or a pipe is never wrapped
_PARAGRAPH_WIDTH = 96


class Exit(IntEnum):
    OTHER = 1
    BAD_INPUT = 2
    CELLS_FAILED = 3
    INTERRUPTED = 130


CubePath = Annotated[str, typer.Argument(metavar="CUBE", help="A cube's folder or URL.")]
Workers = Annotated[
    int | None, typer.Option(help="Cores to use on this machine. Default: all allowed.")
]
Scheduler = Annotated[str | None, typer.Option(help="A Dask scheduler's address or file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Fix a parameter, or a key such as time.end. Repeatable.",
    ),
]
Selection = Annotated[
    list[str] | None,
    typer.Option(
        "--select", metavar="AXIS=VALUE", help="Hold an axis at its nearest value. Repeatable."
    ),
]


def output(text: str) -> Any:
    return typer.Option("--output", "-o", metavar="FILE", help=text)


def pairs(texts: Sequence[str] | None) -> dict[str, str]:
    found = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value or name in found:
            raise InputError(f"expected NAME=VALUE, with each name once, not '{text}'")
        found[name] = value
    return found


def quoted(path: str) -> str:
    """A path for a suggested command. Unquoted, a shell would take run[1].zarr for run1.zarr."""
    return subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(path)


def say(message: str) -> None:
    if message:
        print(message, file=sys.stderr)


def print_json(data: Mapping[str, Any]) -> None:
    print(json.dumps(data, indent=2))


def print_table(title: str, rows: Sequence[Sequence[str]], numeric: bool = False) -> None:
    """Print rows under a title, if there are any. On a terminal, long cells wrap to fit."""
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    if not rows:
        return
    others = (Column(justify="right" if numeric else "left", overflow="fold") for _ in rows[0][1:])
    table = Table(
        Column(overflow="fold"), *others, box=None, show_header=False, padding=(0, 0, 0, 2)
    )
    for row in rows:
        table.add_row(*map(Text, row))  # so that a name in brackets is not taken for markup
    console = Console(width=None if sys.stdout.isatty() else _UNLIMITED)
    with console.capture() as capture:
        console.print(Text(f"\n{title}", style="bold"), table, sep="\n")
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))


def print_paragraphs(paragraphs: Sequence[str]) -> None:
    for paragraph in paragraphs:
        print(f"\n{textwrap.fill(paragraph, _PARAGRAPH_WIDTH)}")
