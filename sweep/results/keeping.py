"""Telling a user what a sweep does not record, or a cube has not kept."""

from collections.abc import Iterable

from kernels.fates.rule import GROUNDS_FOR_FATES
from sweep.errors import InputError
from sweep.plan.recipe import Recipe
from sweep.results.catalogue import kept_verdicts, recordable

_ADD_PULSES = "Add pulses = 64 under [record]"
# What a sweep needs before it records each of the results that not all have.
MENDS = {
    "trajectory": "Add times under [record], as in times = [0, 1]",
    "strobe": _ADD_PULSES,
    "regime": _ADD_PULSES,
    "cycle_length": _ADD_PULSES,
    "integral": "Add an integral to the model, under [integrals]",
    "integral_rate": "Add an integral to the model, under [integrals]",
    "pulse_count": "It needs a model with a pulse",
    "cycle_time": "It needs a model with a `when` pulse",
    "invasion_rate": "Add invasion = true under [record]",
    "invasion_error": "Add invasion = true under [record]",
    "lyapunov": "Add lyapunov = true under [record]",
}
# The results that each key under [record] serves.
_SERVED = {
    "times": ("trajectory",),
    "pulses": ("strobe", "regime", "cycle_length"),
    "lyapunov": ("lyapunov", "regime", "cycle_length"),
    "invasion": ("invasion_rate", "invasion_error"),
}


def notes_on_keep(recipe: Recipe) -> list[str]:
    """A note on each key under [record] whose results `keep` leaves out."""
    record, used = recipe.settings.record, recipe.settings.mentioned
    return [
        f"{key} under [record] stores nothing, since keep leaves out {results[0]}"
        for key, results in _SERVED.items()
        if record.keep and getattr(record, key) and used.isdisjoint(results)
    ]


def left_out(recipe: Recipe, names: Iterable[str]) -> list[str]:
    """Those of these results that the sweep's cube would hold, but for `keep`."""
    keep = recipe.settings.kept
    return (
        [name for name in names if name not in keep and name in recordable(recipe)] if keep else []
    )


def require_kept(recipe: Recipe, *names: str) -> None:
    """Refuse a cube whose `keep` has left out any of these results."""
    if lacking := left_out(recipe, names):
        quoted = ", ".join(f'"{name}"' for name in lacking)
        raise InputError(
            f"this cube lacks {', '.join(lacking)}, which its sweep did not keep. Add {quoted} to "
            "keep under [record], and run the sweep into a new cube"
        )


def require_grounds_for_fates(recipe: Recipe) -> None:
    """Refuse to judge again a cube that has kept no verdict, or not all that one rests on."""
    require_kept(recipe, *(kept_verdicts(recipe) or ["fate"]), *GROUNDS_FOR_FATES)
