"""Changes that come after `end`."""

import numpy as np


def lasting_change(d):
    kind = d.kind("late change", "tanh", "logistic", "step")
    time, effect = d.late(), d.change()
    when = d.parameter("time", time)
    if kind == "step":
        share = f"where(t > {when}, 1, 0)"
    else:
        clock = f"(t - {when}) / {d.parameter('width', time * d.spread(0.005, 0.3))}"
        share = f"(1 + tanh({clock})) / 2" if kind == "tanh" else f"1 / (1 + exp(-{clock}))"
    d.terms.append(f"{d.parameter('effect', effect)} * {share}")
    d.account(effect, 0)


def passing_spell(d):
    """Add a good or a bad spell. It changes a fate only by taking x below a point of no return."""
    kind = d.kind("late spell", "bump", "interval", "listed pulse")
    time = d.late()
    when = d.parameter("time", time)
    if kind == "listed pulse":
        loss = d.spread(0.01, 60)
        d.pulse("blow", d.scaled(-loss), at=[when])
        d.drop = d.drop + loss
        d.blows.append((loss, 0))
        return
    # A smooth spell is kept wide, since the solver may step over a very brief one.
    width = time * d.spread(0.02 if kind == "bump" else 1e-3, 0.15)
    effect = np.where(d.sign(0.8) > 0, -d.spread(1e-3, 2), d.spread(1e-3, 0.3))
    harm, length = np.maximum(-effect, 0), d.parameter("width", width)
    if kind == "bump":
        shape, loss = f"exp(-((t - {when}) / {length})^2)", harm * width * np.sqrt(np.pi)
        d.blows.append((0.96 * loss, 3 * width))  # erf(1.5) of it falls within that time
    else:
        shape, loss = f"where({when} < t < {when} + {length}, 1, 0)", harm * width
        d.blows.append((loss, width))
    d.terms.append(f"{d.parameter('effect', effect)} * {shape}")
    # Either bound on the harm is valid, and the first is the tighter for a small loss.
    d.drop = d.drop + np.where(loss < 2, loss, 0)
    d.account(0, np.where((loss < 2) & (effect < 0), 0, effect))


def campaign(d):
    """Add yearly harvests or releases that stop late, or that begin late and never stop."""
    kind = d.kind(
        "late pulses", "harvests stop", "harvests begin", "releases stop", "releases begin"
    )
    years, goes_on = np.ceil(d.late() / d.year), kind.endswith("begin")
    if goes_on:
        schedule = {"first": d.parameter("first", years * d.year)}
    else:
        schedule = {"count": d.parameter("count", years)}
    if kind.startswith("harvests"):
        loss = d.spread(1e-3, 0.7)
        d.pulse("campaign", d.scaled(-loss), every=d.year, **schedule)
        d.account(-loss / d.year * goes_on, 0, -loss / d.year)
        d.swing = d.swing + loss
    else:
        level = d.spread(1e-6, 0.1)
        d.pulse("campaign", d.topped_up(level), every=d.year, **schedule)
        d.floor = np.maximum(d.floor, level * goes_on)
