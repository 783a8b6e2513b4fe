"""Saying how a file of links was understood, and what speaks for its being upside down."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from sweep.model.indexed.feeding import words_in
from sweep.model.indexed.indices import label
from sweep.model.indexed.member_file import Reading, Wanted
from sweep.reading.text import parse_number

Link = tuple[str, str]  # a consumer, and its resource
Traits = Mapping[str, Mapping[str, Any]]  # by heading, and then by member
_MOST_NAMED = 8
_RISING = {"mass", "bodymass", "weight", "size", "bodysize", "masa", "peso", "level", "tl"}
_PRODUCER = {"producer", "producers", "autotroph", "basal", "plant", "productor"}
_YES = ("1", "1.0", "true", "t", "yes", "y")


def notes_on_links(path: Path, wanted: Wanted, reading: Reading) -> list[str]:
    pairs = [(a, b) for (a, b), value in reading.values.items() if value and a != b]
    if not pairs:
        return [f"{path}: {wanted.name} has no links between different members"]
    is_symmetric = all(reading.values[a, b] == reading.values.get((b, a)) for a, b in pairs)
    mend = f"set transpose = {'false' if reading.is_transposed else 'true'} beside file"
    if wanted.consumer is None:
        return [] if is_symmetric else [f"{path}: {_example(wanted, reading, pairs)}, {mend}"]
    links = [(b, a) if wanted.consumer else (a, b) for a, b in pairs]
    notes = [
        f"{path}: {_web(wanted, reading, links)}. The consumers are "
        f"{reading.sides[wanted.consumer]}. If that is upside down, {mend}"
    ]
    sources = [*(index.traits for index in wanted.indices), wanted.traits]
    traits = {title: column for source in sources for title, column in source.items()}
    against = [*_by_size(traits, links), *_by_producers(traits, links)]
    if reading.consumer is not None and reading.consumer != wanted.consumer:
        against.insert(0, f"The file itself has the consumers {reading.sides[reading.consumer]}")
    if against:
        doubt = f"{path}: the web seems to be read upside down. {'. '.join(against)}"
        notes.append(f"{doubt}. To turn it over, {mend}")
    return notes


def _example(wanted: Wanted, reading: Reading, pairs: Sequence[Link]) -> str:
    """One link that shows the direction, for a parameter whose meaning is not known."""
    values = reading.values
    a, b = next((a, b) for a, b in pairs if values[a, b] != values.get((b, a)))
    first, second = (index.name for index in wanted.indices)
    text = (
        f"{label(wanted.name, (a, b))} is {values[a, b]:g} and {label(wanted.name, (b, a))} is "
        f"{values.get((b, a), 0):g}, "
        f"with {first} {reading.sides[0]} and {second} {reading.sides[1]}"
    )
    if reading.consumer is not None:
        eater, food = (b, a) if reading.consumer else (a, b)
        text += f". In the file, {eater} eats {food}"
    return f"{text}. If the model means it the other way round"


def _web(wanted: Wanted, reading: Reading, links: Sequence[Link]) -> str:
    consumers, resources = {a for a, _ in links}, {b for _, b in links}
    consumers |= {a for (a, b), value in reading.values.items() if value and a == b}
    members = dict.fromkeys(member for index in wanted.indices for member in index.places)
    producers = [member for member in members if member not in consumers]
    eater, food = next((link for link in links[::-1] if link[0] not in resources), links[-1])
    if not producers:
        return f"{eater} eats {food}; there is no producer, since every species feeds"
    kind = "producers are" if producers[1:] else "only producer is"
    return f"{eater} eats {food}; the {kind} {_listed(producers)}"


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        return f"{', '.join(names[:_MOST_NAMED])} and {len(names) - _MOST_NAMED:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _by_size(traits: Traits, links: Sequence[Link]) -> Iterator[str]:
    """Each column, such as mass or trophic level, in which most consumers are below their food."""
    for title, column in traits.items():
        # The R package cheddar heads its masses M.
        if title in ("M", "log10M", "Log10M") or not _RISING.isdisjoint(words_in(title)):
            read = {m: parse_number(str(x).replace(",", ".")) for m, x in column.items()}
            sizes = {member: x for member, x in read.items() if x is not None and x > -99}
            known = [(a, b) for a, b in links if a in sizes and b in sizes and sizes[a] != sizes[b]]
            if 2 * len(smaller := [(a, b) for a, b in known if sizes[a] < sizes[b]]) > len(known):
                a, b = smaller[-1]
                yield (
                    f"In {len(smaller):,} of {len(known):,} links the consumer has the smaller "
                    f"'{title}', as where {a} ({sizes[a]:g}) eats {b} ({sizes[b]:g})"
                )


def _by_producers(traits: Traits, links: Sequence[Link]) -> Iterator[str]:
    """Each column that names producers, if those eat more often than they are eaten."""
    for title, column in traits.items():
        is_flag = not _PRODUCER.isdisjoint(words_in(title))
        producers = {
            member
            for member, cell in column.items()
            if (is_flag and str(cell).casefold() in _YES) or _names_a_producer(cell)
        }
        eating = [link for link in links if link[0] in producers]
        if len(eating) > sum(food in producers for _, food in links):
            a, b = eating[0]
            yield f"The column '{title}' has {a} as a producer, but it eats {b}"


def _names_a_producer(cell: Any) -> bool:
    words = [word for word in words_in(cell) if word not in ("primary", "species")]
    return len(words) == 1 and words[0] in _PRODUCER
