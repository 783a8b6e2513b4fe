"""Commands for getting started."""

import json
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
    # A fit is saved under the name of its file, which [samples] then reads.
    texts = {file: examples[example].replace(f'"{example}.nc"', json.dumps(f"{file.stem}.nc"))}
    if (counts := _EXAMPLES / f"{example}.csv").exists():
        texts[file.with_name(counts.name)] = counts.read_text("utf-8")
    if taken := [path for path in texts if path.exists()]:
        mend = "Choose another name with -o" if taken[0] == file else "Move it first"
        raise InputError(f"{taken[0]} exists already. {mend}")
    for path, text in texts.items():
        with path.open("x", encoding="utf-8") as target:
            target.write(text)
    command = next((x for x in ("fit", "optimize") if f"\n[{x}]" in examples[example]), "run")
    print(f"Wrote {' and '.join(map(str, texts))}. Next: sweep {command} {quoted(str(file))}")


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
