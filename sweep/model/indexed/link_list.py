"""A parameter's values from a list, with a row for each member or link."""

import json
import re
from collections.abc import Collection, Iterator
from dataclasses import replace

from sweep.errors import InputError
from sweep.model.indexed import feeding
from sweep.model.indexed.indices import Members
from sweep.model.indexed.member_file import VALUE_COLUMN, MemberFile, Reading, Values
from sweep.reading import columns
from sweep.reading.codes import is_blank
from sweep.reading.markers import check_for_markers
from sweep.reading.sheet import Sheet
from sweep.reading.unheaded import width

_NUMERIC = re.compile(r"[-+−]?[.,]?\d|(true|false)$", re.IGNORECASE)
_ENDS = {"from": "from", "source": "from", "to": "to", "target": "to"}  # of an edge in a graph
_LABELS = "id no nr row year date doi reference latitude longitude lat lon".split()
_ANSWERS = {"yes": 1, "y": 1, "t": 1, "present": 1, "no": 0, "n": 0, "f": 0, "absent": 0}
_WEIGHTS = {"weight", "strength", "share", "count", "rank", "preference", "frequency"}


def read_list(file: MemberFile) -> Reading:
    rows, wanted = file.rows, file.wanted
    sheet = rows.headed(file.headings, lambda cells: any(map(file.is_member, cells)))
    sheet = sheet or rows.sheet([""] * width(rows.rows[rows.first][1]), rows.first)
    count = len(wanted.indices)
    keys = wanted.titles[:count] or _key_columns(file, sheet)
    consumer, is_transposed = None, False
    if count == 2:
        sheet, consumer = _consumer_column(file, sheet, keys)
        is_settled = bool(wanted.titles) or any(x.name in keys for x in wanted.indices)
        is_transposed = wanted.is_transposed(consumer, is_settled)
    ordered = keys[::-1] if is_transposed else keys
    advised = keys if wanted.transpose else ordered  # transpose applies to `columns` too
    members = list(_members(file, sheet, ordered))
    value = "".join(wanted.titles[count:]) if wanted.titles else _value_column(file, sheet, advised)
    if not wanted.titles:
        _check_for_more_members(file, sheet, [*keys, value])
        _note_guesses(file, sheet, ordered, advised, value)
        file.notes += [] if value else _doubts_about_denials(file, sheet, keys)
    values: Values = {}
    for (line, link), number in zip(members, _numbers(file, sheet, advised, value), strict=True):
        if link in values:
            raise InputError(
                f"{file.path}, line {line}: {', '.join(link)} is given twice. Keep one row for it"
            )
        values[link] = number
    if count == 1:
        lacking = [(member,) for member in wanted.indices[0].places if (member,) not in values]
        if lacking and value:
            raise InputError(f"{file.path} has no row for the member '{lacking[0][0]}'")
        values |= dict.fromkeys(lacking, 0.0)
    consumer = None if consumer is None else consumer ^ is_transposed
    return Reading(values, [f'in column "{key}"' for key in ordered], is_transposed, consumer)


def _members(file: MemberFile, sheet: Sheet, keys: list[str]) -> Iterator[tuple[int, Members]]:
    for cells in zip(*map(sheet.cells, keys), strict=True):
        pairs = zip(cells, file.indices, strict=True)
        yield cells[0][0], tuple(file.member(cell, index, line) for (line, cell), index in pairs)


def _numbers(file: MemberFile, sheet: Sheet, keys: list[str], value: str) -> list[float]:
    if not value:
        return [1.0] * len(sheet.rows)
    for line, cell in sheet.cells(value):
        if is_blank(cell) and not sheet.file.codes.lists(cell):
            raise InputError(
                f"{sheet.complaint(line, value, cell)}. Write its value"
                + f". Or, to count every link as 1, set {_naming(keys)}" * (len(keys) > 1)
            )
    numbers = columns.numbers(sheet, [value], file.notes)[value]
    check_for_markers(sheet, value, numbers, "", file.notes)
    return numbers


def _naming(titles: list[str]) -> str:
    return f"columns = {json.dumps(titles, ensure_ascii=False)} beside file"


def _texts(sheet: Sheet, title: str) -> list[str]:
    return [str(sheet.cell(row, title)) for row in sheet.rows]


def _titled(file: MemberFile, sheet: Sheet) -> list[str]:
    return [x for column, x in enumerate(sheet.header) if x != file.rows.untitled(column)]


def _spare_columns(file: MemberFile, sheet: Sheet, taken: Collection[str]) -> list[str]:
    """The others, without a first one that only numbers the rows, as R and pandas write."""
    first, titled = sheet.header[0], _titled(file, sheet)
    is_count = first not in titled and len(titled) >= max(len(file.indices), 2)
    is_count = is_count and all(map(columns.is_number, _texts(sheet, first)))
    return [title for title in sheet.header[is_count:] if title not in taken]


def _key_columns(file: MemberFile, sheet: Sheet) -> list[str]:
    """For each index, the column headed by its name, or else the next that holds members."""
    name, taken = file.wanted.name, list(file.headings)
    if name in sheet.header and not any(map(_NUMERIC.match, _texts(sheet, name))):
        taken.remove(name)  # as in a list that is headed species,eats
    spare = _spare_columns(file, sheet, taken)
    if len(file.indices) == 2 and not any(index.name in sheet.header for index in file.indices):
        spare = _two_ends(file, sheet, spare) or spare
    keys = []
    for index in file.indices:
        if index.name in sheet.header:
            keys.append(index.name)
            continue
        if not spare:
            raise InputError(
                f"{file.path} needs a column for the index {index.name}. Set its columns apart by "
                "commas or tabs, since a name may hold spaces"
            )
        holding = (t for t in spare if any(file.find(x, index) for x in _texts(sheet, t)))
        keys.append(next(holding, spare[0]))
        spare.remove(keys[-1])
    return keys


def _two_ends(file: MemberFile, sheet: Sheet, spare: list[str]) -> list[str]:
    """The columns whose headings name the two ends of a link, where a database has many more."""

    def end_of(title: str) -> str:
        return next((_ENDS[word] for word in feeding.words_in(title) if word in _ENDS), "")

    def fit(title: str) -> tuple[int, int]:
        members = list(filter(file.is_member, _texts(sheet, title)))
        return len(members), len(set(members))

    for kind_of in (feeding.role_of, end_of):
        kinds = set(map(kind_of, spare)) - {""}
        best = [max((t for t in spare if kind_of(t) == kind), key=fit) for kind in kinds]
        if len(best) == 2 and all(fit(title)[0] for title in best):
            return sorted(best, key=spare.index)
    return []


def _check_for_more_members(file: MemberFile, sheet: Sheet, used: list[str]) -> None:
    """Question a further column of members, as in a row that lists all of a consumer's foods."""
    if not file.wanted.are_links or any(index.is_numbered for index in file.indices):
        return
    for title in _spare_columns(file, sheet, used):
        rows = zip(*(_texts(sheet, x) for x in (title, *used[:2])), strict=True)
        if any(cell not in link and file.is_member(cell) for cell, *link in rows):
            problem = (
                f"{file.path}: column {sheet.quoted(title)} holds members too, but only two "
                "columns of them can be read. Give each link a row of its own"
            )
            if not _titled(file, sheet):
                raise InputError(problem)
            file.notes.append(problem)


def _doubts_about_denials(file: MemberFile, sheet: Sheet, keys: list[str]) -> Iterator[str]:
    """A note on a column of yes and no, in a list whose every row is counted as 1."""
    for title in _spare_columns(file, sheet, keys):
        meanings = {cell: _ANSWERS.get(cell.casefold(), -1) for cell in _texts(sheet, title)}
        if min(meanings.values()) == 0:
            denial = min(meanings, key=meanings.__getitem__)
            yield (
                f"{file.path}: the rows with '{denial}' in column {sheet.quoted(title)} count as 1 "
                f"too. To count them as 0, set {sheet.file.codes.key_for_values(meanings)}"
            )


def _consumer_column(file: MemberFile, sheet: Sheet, keys: list[str]) -> tuple[Sheet, int | None]:
    """Which of two columns the file calls the consumers, by its headings or by a column of verbs.

    Where the verbs go both ways, as eats and eatenBy do, the rows are turned to agree.
    """
    by_headings = feeding.consumer_among([feeding.role_of(key) for key in keys])
    if by_headings is not None or not file.wanted.are_links or file.wanted.consumer is None:
        return sheet, by_headings
    for key in keys:
        sheet.require(key)
    first, second = map(sheet.header.index, keys)
    for title in (title for title in sheet.header if title not in keys):
        verbs = _texts(sheet, title)
        role = {verb: feeding.subject_of(verb) for verb in dict.fromkeys(verbs)}
        if not any(role.values()):
            continue
        if others := [verb for verb in role if not role[verb]]:
            file.notes.append(
                f"{file.path}: the rows with '{others[0]}' in column {sheet.quoted(title)} are "
                "read as feeding too. Remove those that are not"
            )
        if feeding.RESOURCE not in role.values() or feeding.CONSUMER not in role.values():
            return sheet, int((feeding.RESOURCE in role.values()) != (first > second))
        rows = [(line, [*cells, *[""] * len(sheet.header)]) for line, cells in sheet.rows]
        for (_, cells), verb in zip(rows, verbs, strict=True):
            if role[verb] == feeding.RESOURCE:
                cells[first], cells[second] = cells[second], cells[first]
        return replace(sheet, rows=rows), int(first > second)
    return sheet, None


def _value_column(file: MemberFile, sheet: Sheet, keys: list[str]) -> str:
    """The heading of the values, or nothing. A cell such as 90% counts, and is then refused."""
    for title in (file.wanted.name, VALUE_COLUMN):
        if title in sheet.header and title not in keys:
            return title
    numeric = [
        title
        for title in _spare_columns(file, sheet, keys)
        if any(_NUMERIC.match(x) or sheet.file.codes.lists(x) for x in _texts(sheet, title))
    ]
    measures = [title for title in numeric if not _is_a_label(file, sheet, title)]
    if len(numeric) <= 1 and numeric == measures:
        return "".join(numeric)
    choices = ", ".join(f'"{title}"' for title in (measures or numeric)[:12])
    what = "several columns of numbers" if numeric[1:] else "numbers that seem to label its rows"
    raise InputError(
        f"{file.path} has {what}. To count each {'link' if keys[1:] else 'row'} as 1, add "
        f"{_naming(keys)}. If one of its columns holds the values of {file.wanted.name}, put that "
        f"last in the list. Those with numbers are {choices}"
    )


def _is_a_label(file: MemberFile, sheet: Sheet, title: str) -> bool:
    """Whether a column's numbers only identify or place its rows, so that they are no weights."""
    words, texts = feeding.words_in(title), _texts(sheet, title)
    counts_rows = any(texts == [str(k + first) for k in range(len(texts))] for first in (0, 1))
    counts_rows = counts_rows and _WEIGHTS.isdisjoint(words)
    is_label = bool(words) and words[-1] in _LABELS and "per" not in words
    return len(file.indices) > 1 and (is_label or (counts_rows and len(texts) > 3))


def _note_guesses(
    file: MemberFile, sheet: Sheet, keys: list[str], advised: list[str], value: str
) -> None:
    """Say how the columns are read, unless their headings or the note on the links say it."""
    titled, names = _titled(file, sheet), [index.name for index in file.indices]
    roles = dict(zip(keys, names, strict=True)) | ({value: "the value"} if value else {})
    guessed = roles.keys() - set(file.headings) - set(keys if file.wanted.are_links else ())
    if not guessed and (value or set(titled) <= set(keys)):
        return
    read_as = ", ".join(f'"{title}" as {role}' for title, role in roles.items())
    if not titled:
        header = [*(names if advised == keys else names[::-1]), *[VALUE_COLUMN] * bool(value)]
        mend = f"To confirm that, give it a header, such as {','.join(header)}"
    elif value and keys[1:]:
        mend = (
            f'If "{value}" is the strength of a link, confirm it with '
            f"{_naming([*advised, value])}. If not, count each link as 1 with {_naming(advised)}"
        )
    else:
        mend = f"To confirm that, add {_naming([*advised, *[value] * bool(value)])}"
    file.notes.append(
        f"{file.path}: {file.wanted.name} reads column {read_as}"
        f"{'' if value else ', and each row as 1'}. {mend}"
    )
