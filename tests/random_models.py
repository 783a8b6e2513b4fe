"""Random models with switches, equalities, `when` pulses and absorption, each solved twice.

The reference is an event loop around SciPy that shares nothing with the product. To try more
models than the tests do: python tests/random_models.py FIRST_SEED LAST_SEED
"""

import itertools
import sys
import warnings
from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp

import sweep

END, FLOOR = 8.0, 0.02
NOTE = ".*only for an instant"  # each model has such a term, which must add nothing
OFF, ON, SLIDING = range(3)


def draw_form(rng):
    """Which terms a model has, and how they are written."""
    n = int(rng.integers(1, 4))
    is_absorbing = bool(rng.random() < 0.5)
    return SimpleNamespace(
        n=n,
        is_absorbing=is_absorbing,
        harvested=rng.random(n) < 0.7,
        spelling=rng.integers(4, size=n),
        is_tilted=(rng.random(n) < 0.3) & (n > 1),  # the limit is on a sum of two species
        has_quota=(rng.random(n) < 0.5) & is_absorbing,
        has_season=rng.random(n) < 0.4,
        fills_in=(rng.random(n) < 0.5) & (n > 1),  # it grows faster while the next is absent
        spray=rng.choice(["", ">", ">=", "=="]),
        release=rng.choice(["", "every", "when"]),
    )


def draw_values(rng, form):
    n = form.n
    return SimpleNamespace(
        start=rng.uniform(0.1, 2, n) * (rng.random(n) < 0.85),
        r=rng.uniform(-0.5, 2.5, n),
        a=rng.uniform(-1.5, 1, n) * (n > 1),
        limit=rng.uniform(0.2, 1.5, n),
        tilt=rng.uniform(0.1, 0.5, n) * form.is_tilted,
        effort=rng.uniform(0.2, 2.5, n) * form.harvested,
        quota=rng.uniform(0, 0.6, n) * form.has_quota,
        season=rng.uniform(-1.5, 1.5, n) * form.has_season,
        bonus=rng.uniform(0.2, 1, n) * form.fills_in,
        year=rng.uniform(1, 3),
        trigger=rng.uniform(0.3, 2),
        keep=rng.uniform(0.2, 0.8),
        period=rng.uniform(1, 4),
        dose=rng.uniform(0.1, 1),
    )


def parameters_of(values):
    found = {}
    for name, value in vars(values).items():
        found |= {f"{name}{i}": x for i, x in enumerate(value)} if np.ndim(value) else {name: value}
    return found


def written(form, parameters):
    """The model as a user would write it."""
    states, harvests = {}, []
    for i in range(form.n):
        x, y = f"x{i}", f"x{(i + 1) % form.n}"
        stock, take = f"{x} + tilt{i} * {y}" if form.is_tilted[i] else x, f"effort{i} * {x}"
        harvests.append(
            [
                f"where({stock} > limit{i}, {take}, 0)",
                f"where({stock} <= limit{i}, 0, {take})",
                f"({stock} - limit{i} >= 0) * {take}",
                f"min(floor(({stock}) / limit{i}), 1) * {take}",
            ][form.spelling[i]]
            if form.harvested[i]
            else "0"
        )
        growth = f"r{i} - {x} + a{i} * {y} / ({x} + {y}) + where(mod(t, 1) == 0, 9, 0)"
        growth += f" + where(mod(t, year) < 0.6, season{i}, 0)" * int(form.has_season[i])
        growth += f" + where({y} != 0, 0, bonus{i})" * int(form.fills_in[i])
        rate = f"{x} * ({growth}) - {harvests[-1]}" + f" - quota{i}" * int(form.has_quota[i])
        states[x] = {"initial": f"start{i}", "rate": rate}
    last, pulses = f"x{form.n - 1}", {}
    if form.release:
        schedule = {"every": "period", "first": 0}
        if form.release == "when":
            schedule = {"when": "mod(t, period) == 0"}
        pulses["release"] = schedule | {"set": {last: f"{last} + dose"}}
    if form.spray:
        pulses["spray"] = {"when": f"x0 {form.spray} trigger", "set": {"x0": "keep * x0"}}
    return {
        "end": END,
        "parameters": parameters,
        "states": states,
        "pulses": pulses,
        "integrals": {"catch": " + ".join(harvests), "absence": "x0 == 0"},
    }


class Reference:
    """The state is the populations, then the two integrals, then each population's area."""

    def __init__(self, form, values):
        self.form, self.v, self.n = form, values, form.n
        self.normals = np.eye(self.n) + values.tilt[:, None] * np.roll(np.eye(self.n), 1, axis=1)
        self.modes = np.zeros(self.n, int)
        self.is_absent, self.in_season = values.start == 0, False
        self.sprays = 0

    def flow(self, x):
        """The rates, the catch, the share of time each harvest is on, and its stock's slope."""
        v, y = self.v, np.roll(x, -1)
        share = np.divide(y, x + y, out=np.zeros(self.n), where=x + y != 0)
        growth = v.r - x + v.a * share + v.season * self.in_season
        free = (x * (growth + v.bonus * np.roll(self.is_absent, -1)) - v.quota) * ~self.is_absent
        on, takes = (self.modes == ON).astype(float), v.effort * x
        if (slides := self.modes == SLIDING).any():
            effects = (self.normals * takes)[slides][:, slides]
            on[slides] = np.linalg.solve(effects, self.normals[slides] @ (free - on * takes))
        rates = free - on * takes
        return rates, on @ takes, on, self.normals @ rates

    def rates(self, t, z):
        rates, catch, _, _ = self.flow(z[: self.n])
        return np.concatenate([rates, [catch, self.is_absent[0]], z[: self.n]])

    def choose_modes(self, x):
        """Try every choice for the stocks at their limits, and take one that is consistent."""
        gaps = self.normals @ x - self.v.limit
        at_limit = np.flatnonzero((abs(gaps) < 1e-8) & (self.v.effort * x > 0))
        self.modes = np.where(gaps > 0, ON, OFF)
        for choice in itertools.product((SLIDING, OFF, ON), repeat=len(at_limit)):
            self.modes[at_limit] = choice
            _, _, on, slopes = self.flow(x)
            holds = {OFF: slopes <= 0, ON: slopes >= 0, SLIDING: (on > 0) & (on < 1)}
            if all(holds[self.modes[i]][i] for i in at_limit):
                return
        raise AssertionError("no consistent modes")

    def events(self):
        """Functions that rise through zero just after something has happened."""
        n, v, margin, found = self.n, self.v, 1e-10, []
        for i in np.flatnonzero(v.effort * ~self.is_absent):
            if self.modes[i] == SLIDING:
                found.append(lambda t, z, i=i: abs(self.flow(z[:n])[2][i] - 0.5) - 0.5 - margin)
            else:
                sign = 1 if self.modes[i] == OFF else -1
                found.append(
                    lambda t, z, i=i, s=sign: s * (self.normals[i] @ z[:n] - v.limit[i]) - margin
                )
        if self.form.is_absorbing:
            for i in np.flatnonzero(~self.is_absent):
                found.append(lambda t, z, i=i: FLOOR - z[i] - margin)
        if self.form.spray:
            sign = -1 if self.is_above else 1
            found.append(lambda t, z: sign * (z[0] - v.trigger) - margin)
        for event in found:
            event.terminal, event.direction = True, 1
        return found

    def settle(self, x):
        """Spray and absorb, as the state calls for."""
        if self.form.spray == "==":
            fires = abs(x[0] - self.v.trigger) < 1e-8
        else:
            fires = self.form.spray and x[0] > self.v.trigger and not self.is_above
        if fires:
            x[0], self.sprays = x[0] * self.v.keep, self.sprays + 1
        self.is_above = x[0] > self.v.trigger
        if self.form.is_absorbing:
            x[x < FLOOR] = 0
        self.is_absent = x == 0
        self.choose_modes(x)

    def solve(self):
        n, v = self.n, self.v
        releases = np.arange(0, END, v.period) if self.form.release else []
        years = np.arange(0, END, v.year)
        stops = sorted({0, *releases, *years, *(years + 0.6)[years + 0.6 < END], END})
        z, self.is_above = np.concatenate([v.start, np.zeros(n + 2)]), False
        for now, stop in itertools.pairwise(stops):
            self.in_season = (now + stop) / 2 % v.year < 0.6
            z[n - 1] += v.dose * (now in releases)
            while now < stop:
                self.settle(z[:n])
                piece = solve_ivp(
                    self.rates, (now, stop), z, "DOP853", events=self.events() or None,
                    rtol=1e-11, atol=1e-20, max_step=0.1, first_step=min(1e-3, stop - now),
                )  # fmt: skip
                now, z = piece.t[-1], piece.y[:, -1].copy()
        return {"final": z[:n], "integral": z[n : n + 2], "average": z[n + 2 :] / END}


def disagreements(seed, cells=4, **solver):
    """What differs by more than 1e-5 in some cells of one random model."""
    rng = np.random.default_rng(seed)
    form = draw_form(rng)
    draws = [draw_values(rng, form) for _ in range(cells)]
    rows = list(map(parameters_of, draws))
    cube = sweep.run(
        {
            "model": written(form, rows[0]),
            "cases": {"values": {name: [row[name] for row in rows] for name in rows[0]}},
            "time": {"window": 1},
            "extinction": {"absorbing": form.is_absorbing, "threshold": FLOOR},
            "solver": {"rtol": 1e-9} | solver,
        },
        workers=1,
    )
    found = []
    for case, values in enumerate(draws):
        reference, cell = Reference(form, values), cube.isel(case=case)
        pairs = {name: (cell[name].values, truth) for name, truth in reference.solve().items()}
        if form.spray:
            pairs["sprays"] = cell.pulse_count.sel(pulse="spray").item(), reference.sprays
        found += [
            f"seed {seed}, case {case}, status {cell.status.item()}: {name} {ours} for {truth}"
            for name, (ours, truth) in pairs.items()
            if not np.allclose(ours, truth, rtol=1e-5, atol=1e-8 * (name == "integral"))
        ]
    return found


if __name__ == "__main__":
    warnings.filterwarnings("ignore", NOTE)
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        print(*disagreements(seed) or [f"seed {seed} agrees"], sep="\n", flush=True)
