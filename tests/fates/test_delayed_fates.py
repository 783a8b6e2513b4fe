"""Fates, invasion rates and boundaries of models with delays, against their known answers."""

import math

import numpy as np
import pytest
from helpers import close, model, run, words
from method_of_steps import solve
from scipy.special import lambertw

import sweep

pytestmark = pytest.mark.slow

HARVEST = {"harvest": {"every": "T", "set": {"A": "(1 - p) * A"}}}


def two_stages(end=400, pulses=None):
    """Aiello and Freedman's model. Without pulses it persists exactly when b exp(-g tau) > d."""
    maturing = "b * exp(-g * tau) * A(t - tau)"
    written = model(
        end, {"b": 2, "g": 0.5, "d": 0.5, "tau": 1, "T": 1, "p": 0}, pulses,
        J=(0, f"b * A - g * J - {maturing}"), A=(1, f"{maturing} - d * A - A^2"),
    )  # fmt: skip
    written["states"]["A"]["history"] = 0
    return written


def leading_root(births, deaths, tau):
    """Of A' = births * A(t - tau) - deaths * A."""
    return lambertw(births * tau * np.exp(deaths * tau)).real / tau - deaths


def test_a_delayed_logistic_starts_to_cycle_at_half_pi():
    written = model(4000, {"r": 1}, x=(0.9, "r * x * (1 - x(t - 1))"))
    cube = run(written, grid={"r": [math.pi / 2 - 0.02, math.pi / 2 + 0.02]})
    swing = (np.log(cube.maximum) - np.log(cube.minimum)).values.ravel() / 2
    assert swing[0] < 1e-6
    close(swing[1], math.sqrt(40 * 0.02 / (3 * math.pi - 2)), rtol=0.03)  # its normal form


def test_fates_rates_and_the_boundary_follow_the_characteristic_equation():
    delays = np.array([0.01, 0.5, 2, 2.7, 2.85, 4, 9])
    species = {"adults": "A", "juveniles": "J", "all": "J + A"}
    cube = run(
        two_stages() | {"species": species},
        grid={"tau": delays}, time={"longest": 1e5}, record={"invasion": True},
    )  # fmt: skip
    rate = leading_root(2 * np.exp(-delays / 2), 0.5, delays)
    assert words(cube.fate) == [["persistent" if x > 0 else "extinct"] * 3 for x in rate]
    assert (abs(cube.invasion_rate.values - rate[:, None]) <= cube.invasion_error.values).all()
    assert cube.invasion_error.max() < 1e-4
    found = sweep.boundary(cube, "all", "tau")
    assert found.low.item() <= 2 * math.log(4) <= found.high.item() < found.low.item() + 1e-4


def test_the_rate_under_a_harvest_is_that_of_the_linear_equation():
    """With a harvest that takes every adult, only those who are still maturing go on."""
    shares, tau, births = [0.5, 1], 1.3, 2 * math.exp(-0.65)
    cube = run(
        two_stages(pulses=HARVEST),
        parameters={"tau": tau},
        grid={"p": shares},
        record={"invasion": True},
    )
    for share, rate in zip(shares, cube.invasion_rate.sel(species="A").values, strict=True):
        pulses = [(k, lambda y, t, past, share=share: (1 - share) * y) for k in range(1, 30)]
        linear = solve(
            lambda t, y, past: births * past(t - tau) - y / 2, [1], lambda t: 1, [tau], 30, pulses
        )
        close(rate, math.log(linear(30)[0] / linear(29)[0]), rtol=0, atol=2e-5)


def test_juveniles_that_dwindle_faster_than_they_die_do_not_fail_the_cell():
    """Their count is then a small difference of large terms."""
    cube = run(two_stages(), parameters={"g": 0.01, "b": 0.1, "d": 2}, grid={"tau": [0.3, 1, 3]})
    assert words(cube.status) == ["ok"] * 3
    assert words(cube.fate.sel(species="A")) == ["extinct"] * 3
    assert not {"persistent", "intermittent"} & {*words(cube.fate.sel(species="J"))}


def test_what_errors_leave_of_juveniles_that_never_die_is_not_persistence():
    written = two_stages()
    written["states"]["A"] |= {"initial": 1e6, "rate": "b * A(t - tau) - d * A"}
    delays = {"tau": {"linear": [0.3, 3], "n": 12}}
    cube = run(written, parameters={"g": 0, "b": 0.5, "d": 2}, grid=delays)
    assert set(words(cube.fate.sel(species="J"))) <= {"extinct", "undecided"}


def test_a_species_that_lives_only_in_its_past_is_not_extinct():
    wiped = {"frost": {"at": 1, "set": {"A": 0}}}
    written = model(30, {"tau": 1}, wiped, A=(1, "2 * A(t - tau) - A - A^2"))
    written["states"]["A"]["history"] = 0
    cube = run(written, grid={"tau": [29.5, 50]})
    assert "extinct" not in words(cube.fate[:, 0])
    longer = run(written, grid={"tau": [29.5, 50]}, time={"longest": 1e5})
    assert words(longer.fate[:, 0]) == ["persistent"] * 2


def test_an_absorbed_species_comes_back_only_if_its_past_lifts_it_over_the_threshold():
    frost = {"frost": {"at": 20, "set": {"A": 0}}}
    written = model(600, {"K": 1}, frost, A=(1, "1.1 * A(t - 1) - A - 0.1 * A^2 / K"))
    extinction = {"threshold": 0.9, "absorbing": True}
    cube = run(written, grid={"K": [1, 5]}, extinction=extinction, time={"longest": 1e4})
    assert words(cube.fate[:, 0]) == ["extinct", "persistent"]
    close(cube.final[:, 0], [0, 5])


def test_periods_are_skipped_only_once_the_whole_past_repeats():
    """For 30 periods nothing moves, and then the end of the history arrives."""
    nudge = {"nudge": {"every": 1, "set": {"z": "z / 2"}}}
    written = model(2000, pulses=nudge, x=(1, "y(t - 30) - x"), y=(2, 0), z=(1, "x - z"))
    written["states"]["y"]["history"] = 1
    cube = run(written, solver={"max_steps": 1500})
    kept = math.exp(-1)
    close(cube.final, [2, 2, 2 * (1 - kept) / (1 - kept / 2)])


def test_skipping_changes_no_result():
    skipping = two_stages(600, HARVEST)
    stepping = two_stages(600, {"harvest": HARVEST["harvest"] | {"count": 10**6}})
    tables = {"parameters": {"p": 0.3}, "grid": {"tau": [0.4, 1]}, "record": {"times": [333.3]}}
    first, second = run(skipping, **tables, solver={"max_steps": 6000}), run(stepping, **tables)
    for name in ("final", "average", "minimum", "maximum", "trajectory"):
        close(first[name], second[name])


def test_chaos_through_a_delay_persists():
    written = model(3000, x=(1.2, "0.2 * x(t - 17) / (1 + x(t - 17)^10) - 0.1 * x"))
    cube = run(written, time={"longest": 1e5}, record={"invasion": True})
    assert words(cube.fate) == ["persistent"]
    close(cube.invasion_rate, [leading_root(0.2, 0.1, 17)])


def test_a_biennial_is_not_lost_in_its_year_off():
    pulses = {"seeds": {"every": 1, "set": {"N": "2 * N(t - 1) / (1 + N(t - 1))"}}}
    written = model(100, {"years": 1}, pulses, N=(1, 0))
    written["states"]["N"]["history"] = 0
    cube = run(written, grid={"years": [99, 100, 101, 102]}, time={"end": "years"})
    assert words(cube.fate[:, 0]) == ["intermittent"] * 4


def test_swings_that_slowly_grow_or_die_down_are_not_taken_for_an_orbit():
    """V lasts only where N comes to rest, which is where r is below pi / 2."""
    written = model(
        200, {"r": 1, "N0": 1},
        N=("N0", "r * N * (1 - N(t - 1))"), V=(1, "V * (1 - V - 1000 * (N - 1)^2)"),
    )  # fmt: skip
    grid = {"r": [1.55, 1.565, 1.575, 1.58], "N0": [1.0001, 1.001, 0.5]}
    cube = run(written, grid=grid, time={"longest": 1e5})
    alive = np.isin(words(cube.fate.sel(species="V")), ["persistent", "intermittent"])
    assert (cube.outcome >= 0).all()
    assert (alive == (cube.r.values < math.pi / 2)[:, None]).all()
    assert (cube.peak_low.sel(species="N")[:2] <= 1.001).all()


def test_absorption_with_a_delay_fails_no_sound_cell():
    extinction = {"threshold": 0.01, "absorbing": True}
    written = model(200, {"b": 1, "tau": 1}, A=(1, "b * A(t - tau) - 5 * A - A^2"))
    written["states"]["A"]["history"] = 0
    cube = run(written, grid={"b": [6, 8, 10, 20], "tau": [1, 2, 3, 5, 8]}, extinction=extinction)
    assert (cube.status == 1).all()
    halved = run(
        two_stages(pulses=HARVEST), parameters={"T": 5, "p": 0.5}, grid={"tau": range(11)},
        extinction={"absorbing": True},
    )  # fmt: skip
    assert (halved.status == 1).all()
