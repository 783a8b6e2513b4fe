"""A summary names the corrections that could touch a cube, and no others."""

import json
import shutil

import pytest
from helpers import ROOT, model

import sweep

PLAIN = model(4, x=(1, "-x"))
TABLE = {"w": {"time": [0, 4], "value": [1, 2]}}
FORCED = {"fates", "fates under forcing"}
CONDITIONAL = {"fates", "fates with conditions"}


def pulsed(**pulse):
    return model(4, pulses={"p": pulse}, x=(1, "-x"))


def kinds(cube):
    return {text.split(":")[0] for text in sweep.summarize(cube)["corrected"]}


def as_released(cube, version):
    """Label a new cube as the release of this format would have."""
    attrs = {name: value for name, value in cube.attrs.items() if name != "fate_rule"}
    attrs |= {"format_version": version, "software": json.dumps({"pulsesweep": "0.1.0"})}
    return cube.drop_attrs(deep=False).assign_attrs(attrs)


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ({"model": PLAIN}, {"fates"}),
        ({"model": PLAIN, "record": {"keep": ["final"]}}, set()),
        ({"model": model(4, x=(1, "x * sin(t)"))}, FORCED),
        ({"model": model(4, x=(1, "-x * t"))}, FORCED),
        ({"model": model(4, x=(1, "where(t > 2, -x, x)"))}, FORCED),
        ({"model": model(4, tables=TABLE, x=(1, "-x * w(t)"))}, FORCED | {"files"}),
        ({"model": "malthus", "cases": {"values": {"a": [1, 2]}}}, {"fates", "files"}),
        ({"model": "food_web", "time": {"end": 1}}, {"fates", "files"}),
        ({"model": pulsed(when="x < 0.5", set={"x": 1})}, CONDITIONAL),
        ({"model": pulsed(every=1, when="x < 0.5", set={"x": 1})}, CONDITIONAL),
        ({"model": PLAIN, "extinction": {"absorbing": True}}, CONDITIONAL),
        ({"model": model(4, x=(1, "x * (1 - x(t - 1))"))}, {"fates", "delays"}),
        ({"model": pulsed(every=1, set={"x": "binomial(x, 0.5)"})}, {"chance"}),
        ({"model": pulsed(every=1, set={"x": "x * uniform(0, 1)"})}, set()),
        ({"model": PLAIN, "record": {"pulses": 4}}, {"fates"}),
        (
            {"model": PLAIN, "record": {"pulses": 4}, "extinction": {"threshold": 0.1}},
            {"fates", "regimes"},
        ),
        (
            {
                "model": model(4, S=(9, "I - S * I"), I=(1, "S * I - I")),
                "record": {"invasion": True},
            },
            {"fates", "closed populations"},
        ),
        ({"model": model(4, x=(1, "sqrt(x - 2)"))}, {"fates", "failed cells"}),
        (
            {"model": PLAIN, "time": {"longest": 8}, "record": {"invasion": True}},
            {"fates", "invasion rates"},
        ),
    ],
)
def test_the_corrections_since_format_2(config, expected):
    cube = sweep.run(config)
    assert kinds(cube) == set() and kinds(as_released(cube, 2)) == expected


def test_format_1_has_further_corrections():
    assert kinds(as_released(sweep.run({"model": PLAIN}), 1)) == {"fates", "rare species"}
    capped = sweep.run({"model": model(4, x=(1, "where(x < 2, 1, 0)"))})
    assert kinds(as_released(capped, 1)) == {"fates", "rare species", "switches"}
    first, second = (kinds(ROOT / f"tests/data/format-{version}") for version in (1, 2))
    assert first >= {"files", "Lyapunov exponents"} and "Lyapunov exponents" not in second


def test_info_prints_them_with_the_mend(command):
    shutil.unpack_archive(ROOT / "tests/data/release-2.zip")
    printed = " ".join(command("info", "chance").stdout.split())
    assert "binomial draw" in printed and "run its sweep file again" in printed
    assert json.loads(command("info", "whole", "--json").stdout)["corrected"][0].startswith("fates")
    sweep.run("whole", "new")
    assert "corrected" not in command("info", "new").stdout
