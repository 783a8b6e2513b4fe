"""Commands for getting started."""

from pathlib import Path
from typing import Annotated

import typer

from sweep.cli.common import output, print_table, quoted
from sweep.errors import InputError, require_known

_PACKAGE = Path(__file__).parent.parent
_EXAMPLES = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def init(
    example: Annotated[str, typer.Argument(help="Which example; see --list.")] = "crop_protection",
    file: Annotated[Path | None, output("Default: EXAMPLE.toml.")] = None,
    listing: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
) -> None:
    """Write a starter sweep file."""
    examples = {path.stem: path.read_text("utf-8") for path in sorted(_EXAMPLES.glob("*.toml"))}
    if listing:
        rows = [(name, text.partition("\n")[0].lstrip("# ")) for name, text in examples.items()]
        return print_table("Examples", rows)
    require_known("example", example, examples)
    file = file or Path(f"{example}.toml")
    try:
        with file.open("x", encoding="utf-8") as target:
            target.write(examples[example])
    except FileExistsError:
        raise InputError(f"{file} exists already. Choose another name with -o") from None
    command = "optimize" if "\n[optimize]" in examples[example] else "run"
    print(f"Wrote {file}. Next: sweep {command} {quoted(str(file))}")


def models(name: Annotated[str | None, typer.Argument(help="A model to print.")] = None) -> None:
    """List the built-in models, or print one."""
    from sweep.model.sources import builtin_models
    from sweep.reading.toml import read_toml

    paths = builtin_models()
    if name is None:
        rows = [(model, read_toml(path)[0]["description"]) for model, path in paths.items()]
        return print_table("Built-in models", rows)
    require_known("built-in model", name, paths)
    print(paths[name].read_text("utf-8"), end="")
