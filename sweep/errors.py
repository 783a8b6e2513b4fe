"""The errors that users are meant to read."""

import difflib
import re
from collections.abc import Iterable


class SweepError(Exception):
    """A run could not go on, for a reason that the message gives."""


class InputError(SweepError, ValueError):
    """A file or an argument is wrong. Nothing has been written."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest name, or lists the names."""
    names = list(dict.fromkeys(known))
    folded = {candidate.casefold(): candidate for candidate in reversed(names)}
    close = difflib.get_close_matches(name[:100].casefold(), folded, n=1)
    if close:
        return f"Did you mean '{folded[close[0]]}'?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"


def as_known(name: str, known: Iterable[str]) -> str:
    """The known name that this is but for the spaces in its brackets, or else the name itself."""
    names = list(known)
    alike = (other for other in names if "[" in other and _tight(other) == _tight(str(name)))
    return name if name in names else next(alike, name)


def _tight(name: str) -> str:
    return re.sub(r"\s*([\[\],])\s*", r"\1", name)


def require_known(kind: str, name: str, known: Iterable[str]) -> str:
    """The name as it is known, or an error that offers the nearest."""
    names = list(known)
    if (found := as_known(name, names)) not in names:
        members = [other for other in names if other.endswith(f"[{name}]")]
        hint = f"Did you mean '{members[0]}'?" if members else suggestion(name, names)
        raise InputError(f"there is no {kind} '{name}'. {hint}")
    return found
