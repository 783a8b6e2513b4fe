"""A random model under construction, with the bounds from which its fates follow.

Every model has a focal species `x`. Its life cycle alone neither grows nor declines, and all else
acts through one per-capita rate that its stages share. So the sign of that rate's mean over a year
says whether `x` grows. Each ingredient adds a term to the rate, and records bounds on that mean.
"""

import numpy as np


class Draft:
    """One model with many cells. Every bound is a number, or an array by cell."""

    def __init__(self, rng, cells):
        self.rng, self.cells = rng, cells
        self.year = self.pick(1.0, 1.5, 2.0, 2.7)
        self.threshold = self.pick(1e-12, 1e-12, 1e-6)
        self.is_absorbing = self.has_critical_mass = False
        self.labels = set()  # the ingredients that it has

        self.values, self.states, self.pulses, self.tables = {}, {}, {}, {}
        self.terms, self.inflows = [], []  # of the per-capita rate, and of the rate of x
        self.stages = {"x": "0"}  # the rates of the life cycle, for the stages that share the terms
        self.has_delayed_births = self.has_delayed_crowding = False
        self.others = {}  # for each other species, a function from the fates of x to its own

        self.end = self.year * np.round(self.spread(10, 50), self.pick(0, 2))
        self.start = self.spread(0.05, 2)
        self.capacity = self.spread(1, 100)  # crowding takes x / capacity from the mean rate
        self.margin = self.sign(0.5) * self.spread(self.pick(1e-5, 1e-3, 1e-2), 0.3)

        # These bound the yearly mean of the terms that do not depend on x.
        self.final_low = self.final_high = 0.0  # in the long run, the first only while x is rare
        self.worst = self.best = 0.0  # at any time
        self.swing = 0.0  # how far ln x can stray, within a year, from what those means give
        self.drop = 0.0  # what one-off events, left out of `worst`, can take from ln x in all

        self.responses = []  # yearly means of the terms that depend on x, each monotonic in it
        self.blows = []  # one-off events, as the least that each takes from ln x and its duration
        self.immigration = 0.0  # the mean inflow
        self.floor = 0.0  # a level that pulses will bring x up to for ever
        self.is_helped = False  # whether any pulse or inflow ever adds to x
        self.is_restocked_when_lost = False

    @property
    def is_scalar(self):
        """Whether x has no stages and no past, so that a bound on its rate bounds its path."""
        has_delay = self.has_delayed_births or self.has_delayed_crowding
        return len(self.stages) == 1 and not has_delay

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def kind(self, ingredient, *kinds):
        """Choose the form of an ingredient, and label the model with it."""
        kind = self.pick(*kinds)
        self.labels.add(f"{ingredient}: {kind}")
        return kind

    def uniform(self, low, high):
        return self.rng.uniform(low, high, self.cells)

    def spread(self, low, high):
        """Values that are uniform on a log scale."""
        return np.exp(self.uniform(np.log(low), np.log(high)))

    def sign(self, share_positive):
        return np.where(self.uniform(0, 1) < share_positive, 1.0, -1.0)

    def change(self):
        """A change in the mean rate. Most lead towards the margin, so the early run misleads."""
        return np.sign(self.margin) * self.sign(0.8) * self.spread(1e-3, 0.4)

    def late(self):
        """A time after `end`."""
        return self.end * self.spread(1.05, self.pick(5, 20, 100))

    def parameter(self, name, values):
        """Add a parameter with a value for each cell, and return its name."""
        name = f"{name}{len(self.values)}"
        self.values[name] = np.broadcast_to(values, self.cells).astype(float)
        return name

    def pulse(self, name, changes, **schedule):
        self.pulses[f"{name}{len(self.pulses)}"] = schedule | {"set": changes}

    def scaled(self, log_factor):
        """The changes of a pulse that multiplies every stage alike."""
        factor = self.parameter("factor", np.exp(log_factor))
        return {stage: f"{factor} * {stage}" for stage in self.stages}

    def topped_up(self, level):
        """The change of a pulse that lifts x well above the level, from however low."""
        self.is_helped = True
        return {"x": f"x + {self.parameter('dose', 2 * level + self.spread(level, 1))}"}

    def account(self, final, *passing):
        """Record a term whose mean tends to `final`, and stays within the range of all given."""
        means = np.broadcast_arrays(final, *passing)
        self.final_low = self.final_low + final
        self.final_high = self.final_high + final
        self.worst = self.worst + np.min(means, axis=0)
        self.best = self.best + np.max(means, axis=0)

    def phase(self):
        """A share of the year. Round ones are common, since they line up with snapshots."""
        quarters = self.rng.integers(4, size=self.cells) / 4
        return self.parameter("phase", np.where(self.sign(0.5) > 0, quarters, self.uniform(0, 1)))

    def open_season(self):
        """A condition that holds for a share of each year, and that share."""
        share = self.uniform(0.15, 0.8)
        clock = f"mod(t + {self.phase()} * {self.year}, {self.year})"
        return f"{clock} < {self.parameter('length', share * self.year)}", share

    def season(self):
        """A yearly factor that is never negative, and has a mean of exactly 1."""
        kind = self.kind("season", "sin", "cos", "square", "sawtooth", "table")
        if kind in ("sin", "cos"):
            depth = self.parameter("depth", np.minimum(self.uniform(0.1, 1.5), 1))
            return f"(1 - {depth} * {kind}(2 * pi * (t / {self.year} + {self.phase()})))"
        if kind == "square":
            condition, share = self.open_season()
            return f"where({condition}, {self.parameter('height', 1 / share)}, 0)"
        if kind == "sawtooth":
            return f"(2 * mod(t / {self.year} + {self.phase()}, 1))"
        rows = self.rng.permutation([0, *self.rng.uniform(0.2, 1, self.pick(1, 2, 3))])
        rows = (rows / rows.mean()).tolist()
        name = f"weather{len(self.tables)}"
        self.tables[name] = {
            "time": np.linspace(0, self.year, len(rows) + 1).tolist(),
            "value": [*rows, rows[0]],
            "repeat": self.year,
            "interpolate": self.pick("linear", "step"),
        }
        return f"{name}(t)"

    def perhaps_seasonal(self, term):
        return f"{term} * {self.season()}" if self.rng.random() < 0.25 else term
