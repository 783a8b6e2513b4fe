"""The columns of an index, each of which is a parameter."""

from collections.abc import Collection, Iterator, Mapping

from sweep.errors import suggestion
from sweep.model.entries import VALUE
from sweep.model.expressions.scope import RESERVED
from sweep.model.indexed.families import Entry
from sweep.model.indexed.indices import Index
from sweep.reading.section import Mistakes


def column_entries(
    indices: Mapping[str, Index], taken: Mapping[str, str], mistakes: Mistakes
) -> Iterator[tuple[str, Entry]]:
    """An entry for each column. `taken` says what else has a name that a column cannot have."""
    owners = dict(taken) | dict.fromkeys(indices, "an index")
    for index in indices.values():
        for title, column in index.columns.items():
            if title in owners:
                message = f"its column '{title}' has the name of {owners[title]}"
                mistakes.add(("indices", index.name), f"{message}. Rename or remove the column")
            elif title not in RESERVED:
                key = ("indices", index.name, f"column {title}")
                yield title, Entry(key, (index,), {VALUE: column})
            owners.setdefault(title, f"a column of the index {index.name}")


def unused_columns(indices: Mapping[str, Index], used: Collection[str]) -> Iterator[str]:
    """A note on each column that the model does not use, since its heading may be misspelt."""
    for index in indices.values():
        for title in (title for title in index.columns if title not in used or title in RESERVED):
            hint = suggestion(title, sorted(set(used) - index.columns.keys() - set(RESERVED)))
            note = f"The model does not use the column '{title}' of the index {index.name}"
            yield f"{note}. {hint}" if hint.startswith("Did") else note
