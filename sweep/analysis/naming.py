"""Names for results. One whose name is taken, as by an axis, gets a trailing underscore."""

from collections.abc import Hashable, Iterable, Sequence


def distinct_names(wanted: Sequence[str], taken: Iterable[Hashable]) -> list[str]:
    """A name for each result. No result that can have its own name loses it to a renamed one."""
    used, names = set(taken), []
    reserved = set(wanted)
    for name in wanted:
        if name in used:
            while name in used or name in reserved:
                name += "_"
        used.add(name)
        names.append(name)
    return names
