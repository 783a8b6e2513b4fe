"""The errors that users are meant to read."""

import difflib
from collections.abc import Iterable


class SweepError(Exception):
    """A run could not go on, for a reason that the message gives."""


class InputError(SweepError, ValueError):
    """A file or an argument is wrong. Nothing has been written."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest name, or lists the names."""
    names = list(known)
    folded = {candidate.casefold(): candidate for candidate in reversed(names)}
    close = difflib.get_close_matches(name[:100].casefold(), folded, n=1)
    if close:
        return f"Did you mean '{folded[close[0]]}'?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"


def require_known(kind: str, name: str, known: Iterable[str]) -> None:
    names = list(known)
    if name not in names:
        raise InputError(f"there is no {kind} '{name}'. {suggestion(name, names)}")
