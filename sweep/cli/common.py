"""What the commands share: options, exit statuses and plain tables."""

import json
import sys
import textwrap
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Annotated, Any

import typer

from sweep.errors import InputError


class Exit(IntEnum):
    OTHER = 1
    BAD_INPUT = 2
    CELLS_FAILED = 3
    INTERRUPTED = 130


CubePath = Annotated[str, typer.Argument(metavar="CUBE", help="A cube's folder or URL.")]
Workers = Annotated[
    int | None, typer.Option(help="Cores to use on this machine. Default: all allowed.")
]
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


def say(message: str) -> None:
    if message:
        print(message, file=sys.stderr)


def print_json(data: Mapping[str, Any]) -> None:
    print(json.dumps(data, indent=2))


def print_table(title: str, rows: Sequence[Sequence[str]], numeric: bool = False) -> None:
    if not rows:
        return
    print(f"\n{title}")
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        align = str.rjust if numeric else str.ljust
        cells = [first.ljust(widths[0]), *map(align, others, widths[1:])]
        print(f"  {'  '.join(cells)}".rstrip())


def print_paragraphs(paragraphs: Sequence[str]) -> None:
    for paragraph in paragraphs:
        print(f"\n{textwrap.fill(paragraph, 96)}")
