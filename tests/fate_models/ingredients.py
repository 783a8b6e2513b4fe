"""Life cycles, seasons, responses to density, other species, and ways to be restocked."""

import numpy as np

from .truth import DIES, LASTS, UNKNOWN


def stages(d):
    """Give x a life cycle whose dominant exponent is exactly zero."""
    kind = d.kind("stages", "rates", "birth pulses", "fixed length", "delayed births")
    death = d.uniform(0.2, 0.5)
    dying = f"{d.parameter('death', death)} * x"
    if kind in ("rates", "birth pulses"):
        pace = death + d.uniform(0.1, 0.5)
        maturing = f"{d.parameter('pace', pace)} * J"
        d.states["J"] = {"initial": d.parameter("young", d.start * d.uniform(0, 1))}
        d.stages = {"x": f"{maturing} - {dying}", "J": f"{dying} - {maturing}"}
        if kind == "birth pulses":
            # This brood gives the map over one year an eigenvalue of 1.
            adults, young = np.exp(-death * d.year), np.exp(-pace * d.year)
            matured = pace * (adults - young) / (pace - death)
            brood = d.parameter("brood", (1 - adults) * (1 - young) / matured)
            d.stages["J"] = f"-{maturing}"
            d.pulse("births", {"J": f"J + {brood} * x"}, every=d.year)
    else:
        # Over a delay of whole years the seasons cancel, so their mean still decides.
        delay = d.year * d.rng.integers(1, 4, d.cells)
        maturing = f"{dying}(t - {d.parameter('delay', delay)})"
        d.stages["x"] = f"{maturing} - {dying}"
        d.has_delayed_births = True
        if kind == "delayed births":
            return
        loss = d.uniform(0.3, 1) / delay
        eggs = d.parameter("eggs", death * np.exp(loss * delay))
        rate = f"{eggs} * x - {d.parameter('loss', loss)} * J - {maturing}"
        d.states["J"] = {"initial": 0, "rate": rate}
        d.states["x"] = {"history": 0}
    d.others["J"] = lambda fates: fates


def crowding(d):
    density = "x"
    if not d.is_absorbing and d.rng.random() < 0.12:
        d.labels.add("crowding: delayed")
        d.has_delayed_crowding = True
        density = f"x(t - {d.parameter('lag', d.spread(0.5, 8))})"
    d.terms.append(d.perhaps_seasonal(f"-{density} / {d.parameter('K', d.capacity)}"))


def seasons(d):
    size = d.spread(0.01, 0.6)
    d.terms.append(f"{d.parameter('size', size)} * ({d.season()} - 1)")
    d.swing = d.swing + size * d.year


def harvest(d):
    kinds = ["yearly"] if d.has_delayed_births else ["yearly", "own period"]
    period = d.year * (1 if d.kind("harvest", *kinds) == "yearly" else d.uniform(0.6, 2.5))
    loss = d.spread(0.01, 0.7)
    d.pulse("harvest", d.scaled(-loss), every=d.parameter("period", period))
    d.account(-loss / period)
    d.swing = d.swing + loss


def refuge(d):
    """Add a loss that x escapes at low densities, or a gain between two densities."""
    kind = d.kind("refuge", "Holling III", "Hill", "switch", "one season", "two densities")
    size, edge = d.spread(0.01, 0.6), d.spread(1e-9, 1e-1)
    rate, level = d.parameter("size", size), d.parameter("edge", edge)
    if kind in ("Holling III", "Hill"):
        n = d.pick(2, 4) if kind == "Hill" else 1
        share = f"x^{n} / ({level}^{n} + x^{n})" if n > 1 else f"x / ({level} + x)"
        d.terms.append(d.perhaps_seasonal(f"-{rate} * {share}"))
        d.responses.append(lambda x: -size * x**n / (edge**n + x**n))
    elif kind == "switch":
        d.terms.append(d.perhaps_seasonal(f"where(x < {level}, 0, -{rate})"))
        d.responses.append(lambda x: -size * (x >= edge))
    elif kind == "one season":
        is_open, share = d.open_season()
        d.terms.append(f"where(x < {level} and {is_open}, 0, -{rate})")
        d.account(-size * (1 - share))
        d.swing = d.swing + size * d.year
        d.responses.append(lambda x: -size * share * (x >= edge))
    else:
        bottom = edge / d.spread(1.5, 1e3)
        inside = f"{d.parameter('bottom', bottom)} < x < {level}"
        d.terms.append(d.perhaps_seasonal(f"where({inside}, {rate}, 0)"))
        d.responses += [lambda x: size * (x < edge), lambda x: -size * (x <= bottom)]


def critical_mass(d):
    d.has_critical_mass = True
    size, edge = d.spread(0.05, 0.8), d.spread(1e-8, 1e-2)
    rate, level = d.parameter("size", size), d.parameter("edge", edge)
    if d.kind("critical mass", "smooth", "switch") == "smooth":
        d.terms.append(d.perhaps_seasonal(f"-{rate} * {level} / ({level} + x)"))
        d.responses.append(lambda x: -size * edge / (edge + x))
    else:
        d.terms.append(f"where(x < {level}, -{rate}, 0)")
        d.responses.append(lambda x: -size * (x < edge))


def neighbour(d):
    """Add a species y that stays between 0 and 1, changes slowly, and helps or harms x."""
    kind = d.kind("neighbour", "rare invader", "rival", "building up", "fading")
    pace, effect = d.parameter("pace", d.spread(0.02, 10) / d.end), d.change()
    start, limit = d.spread(1e3 * d.threshold, 0.1), 1
    if kind == "rare invader":
        rate = f"{pace} * y * (1 - y)"
    elif kind == "rival":
        # However common x is, y ends above 1 - pressure, and so harms it at least that much.
        pressure, effect = d.spread(1e-3, 0.5), -abs(effect)
        rate = f"{pace} * y * (1 - y - {d.parameter('pressure', pressure)} * x / (1 + x))"
        d.final_high = d.final_high - effect * pressure
    elif kind == "building up":
        rate = f"{pace} * (1 - y)"
    else:
        rate, start, limit, effect = f"-{pace} * y", 1, 0, -effect
    d.states["y"] = {"initial": d.parameter("start", start), "rate": rate}
    d.terms.append(f"{d.parameter('effect', effect)} * y")
    d.account(effect * limit, 0, effect)
    d.others["y"] = lambda fates: np.full_like(fates, LASTS if limit else DIES)


def predator(d):
    """Add a specialist z. It starves while x is rare, so it cannot change the fate of a rare x."""
    d.labels.add("neighbour: predator")
    gain, attack = d.uniform(0.5, 4), d.spread(0.01, 0.5)
    eaten = f"{d.parameter('gain', gain)} * x / ({d.parameter('half', d.spread(0.01, 1))} + x)"
    d.states["z"] = {
        "initial": d.parameter("start", d.spread(1e3 * d.threshold, 0.1)),
        "rate": f"{d.parameter('pace', d.spread(0.01, 0.5))} * z * ({eaten} - 1 - z)",
    }
    d.terms.append(f"-{d.parameter('attack', attack)} * z")
    d.account(0, -attack * np.maximum(gain - 1, 0.1))
    d.others["z"] = lambda fates: np.where((fates == DIES) | (gain < 1), DIES, UNKNOWN)


def budget(d):
    """Add a fund B that pays for help or harm. Without an income it can pay only so often."""
    kind = d.kind("budget", "visits", "when", "releases", "sprays", "rate", "income")
    uses = np.round(d.spread(10, d.pick(1e3, 1e4, 5e6)))
    d.states["B"] = {"initial": d.parameter("uses", uses), "rate": "0"}
    can_pay, pay = d.pick("B >= 1", "B > 0"), {"B": "B - 1"}
    if kind == "rate":
        effect = -d.change()
        d.states["B"]["rate"] = "where(B > 0, -1, 0)"
        d.terms.append(f"where(B > 0, {d.parameter('effect', effect)}, 0)")
        d.account(0, effect)
    elif kind == "sprays":
        loss = d.spread(0.01, 0.7)
        d.pulse("spray", d.scaled(-loss) | pay, every=d.year, when=can_pay)
        d.account(0, -loss / d.year)
        d.swing = d.swing + loss
    elif kind == "releases":
        d.pulse("release", d.topped_up(d.spread(1e-3, 0.1)) | pay, every=d.year, when=can_pay)
    else:
        level = d.spread(1e-3, 0.3)
        if kind == "income":
            income = d.spread(1e-3, 2) * (d.sign(0.5) > 0)
            d.states["B"]["rate"], can_pay = d.parameter("income", income), "B >= 1"
            d.floor = np.maximum(d.floor, level * (income > 0))
        visits = {} if kind == "when" else {"every": d.year}
        is_low = f"x < {d.parameter('level', level)}"
        d.pulse("stock", d.topped_up(level) | pay, when=f"{is_low} and {can_pay}", **visits)
    if kind in ("rate", "sprays", "releases"):
        d.others["B"] = lambda fates: np.full_like(fates, DIES)


def restocking(d):
    kinds = ("when lost", "when lost") if d.is_absorbing else ("trickle", "seasonal trickle")
    kind = d.kind("restocking", "when low", *kinds)
    if kind == "when low":
        level = d.spread(1e-9, 1e-1)
        d.pulse("restock", d.topped_up(level), when=f"x < {d.parameter('level', level)}")
        d.floor = np.maximum(d.floor, level)
    elif kind == "when lost":
        d.pulse("restock", d.topped_up(d.spread(1e-3, 0.1)), when="x == 0")
        d.is_restocked_when_lost = True
    else:
        d.immigration, d.is_helped = d.threshold * d.spread(1e-9, 1e4), True
        inflow = d.parameter("inflow", d.immigration)
        d.inflows.append(inflow if kind == "trickle" else f"{inflow} * {d.season()}")
