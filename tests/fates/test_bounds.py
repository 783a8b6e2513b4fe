"""The bounds on a change, as plain Python, against values of the expressions themselves."""

import math

import numpy as np
import pytest

from kernels.codegen.hoisting import Constants
from kernels.fates.bounds import changes, effects, evaluation, intervals
from kernels.fates.bounds.changes import GAP, LATER, NOW, PACE, RATIO, between, unchanged
from kernels.fates.bounds.operations import CHANGE_SIZE, GIVEN, PRESENT, ROW
from kernels.fates.bounds.tape import Tape
from kernels.symbolic.evaluate import evaluate, evaluate_leaves
from kernels.symbolic.expressions import ONE, TIME, ZERO, leaf, node, number
from kernels.system import State, System

UNIT = 2.0**20  # a pace of one e-folding in a unit of time
X, Y, Z = (leaf("state", i) for i in range(3))
ANYTHING = (0.0, math.inf)


def bound(expr, states, time=(100.0, 100.0)):
    """The change of an expression, given those of the first states."""
    system = System((), {}, (), (State(ONE, ZERO),) * 3, (), (expr,), (), (1e-6,), ONE, ONE)
    tape, constants = Tape(), Constants()
    tape.write(system, constants)
    given, length = [0.0] * CHANGE_SIZE * (1 + GIVEN * 3), len(tape.rows) // ROW
    evaluation.store(given, 0, unchanged(time, UNIT))
    for i, state in enumerate(states):
        evaluation.store(given, evaluation.given_row(i, PRESENT), state)
    found, values = [0.0] * CHANGE_SIZE * length, [float(evaluate(x, {})) for x in constants.values]
    evaluation.evaluate(tape.rows, length, tape.numbers, values, given, False, found)
    return evaluation.load(found, tape.species[0])


def falling(low, high):
    return unchanged((low, high), -UNIT)


def random_expression(rng, depth, has_switches):
    if depth == 0 or rng.random() < 0.15:
        return [X, Y, Z, X, Y, number(round(rng.uniform(-2, 3), 2)), ONE][rng.integers(7)]
    a, b, c = (random_expression(rng, depth - 1, has_switches) for _ in range(3))
    size = node("abs", a)
    choices = [a + b, a - b, a * b, a * a, a / b, X / (number(0.3) + X), a * Y / (ONE + Y)]
    choices += [node(op, a, b) for op in ("min", "max")] + [size, node("sqrt", size)]
    choices += [node(op, a) for op in ("tanh", "atan", "sin", "cos")]
    choices += [node("exp", -size), ONE - node("exp", -size), node("log", ONE + size)]
    choices += [node("pow", a, 3), node("pow", size, 1.5), node("pow", ONE + size, -0.7)]
    if has_switches:
        less = node("lt", a, b)
        both = node("and", less, node("not", node("le", c, 0.5)))
        choices += [node("where", less, c, a), node("where", both, b, 0), node("floor", a)] * 3
    return choices[rng.integers(len(choices))]


def holds(interval, values, scale):
    slack = 1e-7 * (scale + abs(values)) + 1e-290
    return ((values >= interval[0] - slack) & (values <= interval[1] + slack)).all()


@pytest.mark.parametrize("has_switches", [False, True])
def test_the_bounds_of_random_expressions_hold_their_values(has_switches):
    rng, finite = np.random.default_rng(int(has_switches)), 0
    for _ in range(400):
        expr = random_expression(rng, 3, has_switches)
        lows = 10 ** rng.uniform(-3, 0.5, 3)
        boxes = np.column_stack([lows, lows * 10 ** rng.uniform(0, 1, 3)])
        rates = rng.choice([-2, -1, -1, 0, 0, 1], 3)
        states = [unchanged(tuple(b), UNIT * r) for b, r in zip(boxes.tolist(), rates, strict=True)]
        with np.errstate(all="ignore"):
            change = bound(expr, states)
            before, ahead = rng.uniform(*boxes.T, (200, 3)), 10 ** rng.uniform(-2, 0.8, 200)
            now, later = (
                evaluate_leaves(expr, dict(zip((X, Y, Z), values.T, strict=True))) + 0 * ahead
                for values in (before, before * np.exp(np.outer(ahead, rates)))
            )
            unpaced = changes.at_pace(change, 0.0)
        if not (np.isfinite(now) & np.isfinite(later)).all():
            continue
        scale = 1 + abs(now)
        assert holds(change[NOW], now, scale) and holds(unpaced[LATER], later, scale)
        if not has_switches:  # with them, the gap is a mean over time
            assert holds(unpaced[GAP], later - now, scale + abs(later))
            is_clear = abs(now) > 1e-3
            assert holds(unpaced[RATIO], later[is_clear] / now[is_clear], 1e3)
        finite += intervals.largest_size(unpaced[GAP]) < math.inf
    assert finite > 200  # infinite bounds would hold too


def test_a_rate_that_only_swings_does_not_change():
    season = node("sin", TIME * 6.28)
    change = bound(season * Y / (ONE + Y), [falling(1, 2), unchanged((0.1, 9.0), 0.0)])
    assert change[GAP] == (0, 0) and change[NOW] == pytest.approx((-0.9, 0.9))


def test_stages_that_fall_together_keep_their_ratio():
    for expr in X / Y, X * Y / (X + Y) / X, node("min", X, Y) / Y:
        change = bound(expr, [falling(1e-9, 1e-3), falling(1e-5, 1e-4)])
        assert (change[GAP], change[PACE]) == ((0, 0), 0)


def test_a_parasitoid_s_attacks_vanish_in_proportion_to_it():
    for attacks in ONE - node("exp", -X), ONE - node("pow", ONE + X, -0.5):
        change = bound(attacks, [falling(1e-9, 1e-8)])
        assert change[PACE] == -UNIT and change[RATIO] == pytest.approx((1, 1), abs=1e-7)


def test_a_refuge_is_seen_however_narrow_and_in_whichever_season():
    is_inside = node("and", node("lt", 1e-9, X), node("lt", X, 1.001e-9))
    refuge = node("where", is_inside, 0.3, 0) * (ONE - node("cos", TIME * 6.28))
    assert bound(refuge, [falling(0.1, 0.2)])[GAP] == pytest.approx((0, 0.6))
    assert bound(refuge, [falling(1e-12, 1e-10)])[GAP] == (0, 0)


def test_a_smooth_event_is_seen_until_it_is_over():
    spell = node("exp", -node("pow", (TIME - 5000) / 3, 2))
    assert changes.at_pace(bound(spell, [], (90.0, 100.0)), 0.0)[GAP][1] == pytest.approx(1)
    for fading in spell, TIME * node("exp", -TIME / 50):
        assert (
            intervals.largest_size(changes.at_pace(bound(fading, [], (6e3, 7e3)), 0.0)[GAP]) < 1e-40
        )


def test_an_intake_that_saturates_is_bounded_whatever_the_food_does():
    change = bound(Y * 0.5 / (number(2) + Y), [falling(1, 1), between((1.0, 2.0), ANYTHING)])
    assert change[LATER] == pytest.approx((0, 0.5))


def test_the_effect_of_each_kind_of_term():
    x, none = falling(1e-4, 2e-4), unchanged((0.0, 0.0), 0.0)
    crowding = changes.at_pace(changes.negative(x), 0.0)
    assert effects.flow_effect(x, crowding, none, none, 0.0) == pytest.approx((0, 2e-4))
    trickle, deaths = unchanged((1e-30, 1e-30), 0.0), unchanged((-1.0, -1.0), 0.0)
    assert effects.flow_effect(x, deaths, trickle, none, 0.0) == (0, math.inf)
    assert effects.flow_effect(x, deaths, none, trickle, 0.0) == (-math.inf, 0)
    # Births that may rise by 1% can add 1% of the turnover, though the stage is at times empty.
    births = changes.product(falling(1.0, 2.0), between((1.0, 1.0), (1.0, 1.01)))
    assert effects.flow_effect(falling(0.0, 1.0), deaths, births, none, 2.0) == pytest.approx(
        (0, 0.03)
    )
    unknown = between((1.0, 1.0), ANYTHING)
    assert effects.jump_effect(x, births, unknown) == pytest.approx((0, math.log(1.01)))
    assert effects.signed_effect(between((3.0, 3.0), (2.0, 3.0)), 4.0) == (-0.25, 0)


def test_a_trigger_that_may_cease_has_no_bound_and_one_that_shifts_has_a_small_one():
    swinging = unchanged((0.1, 0.7), 0.0)
    budget = bound(node("le", 1, X), [falling(400, 500)])
    assert effects.trigger_effect(budget, 1.0) == (-math.inf, math.inf)
    nudged = bound(node("le", 0.6, X + Y), [falling(1e-13, 1e-12), swinging])
    assert 0 < effects.trigger_effect(nudged, 1.0)[1] < 1e-5


def test_intervals_at_zero_and_infinity():
    assert intervals.times((0.0, 0.0), (-math.inf, math.inf)) == (0, 0)
    assert intervals.times((1e-200, 1e-200), (1e-200, 1e-200))[1] > 0
    assert intervals.inverse((0.0, 2.0)) == (0.5, math.inf)
    assert intervals.inverse((-1.0, 2.0)) == (-math.inf, math.inf)
    assert intervals.plus((math.inf, math.inf), (-math.inf, 0.0)) == (-math.inf, math.inf)
    assert intervals.sine((1.0, 2.0)) == (math.sin(1), 1)
