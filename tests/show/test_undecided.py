"""Saying why a fate is undecided, and what would decide it."""

from collections import Counter
from pathlib import Path

import pytest
from helpers import model, run

import sweep
from kernels.codes import WAITS_ON, Doubt
from sweep.plan.plan import read_plan
from sweep.results.reasons import Reasons
from sweep.show import wording

# The host rests until the parasitoid, whose larvae are rare, has built up.
INVADED = model(
    60,
    host=(1, "host * (1 - host - adult)"),
    larva=(1e-30, "2 * host * adult - larva"),
    adult=(1e-30, "larva - adult"),
) | {"species": {"host": "host", "parasitoid": "larva + adult"}}
WARMING = model(20, {"r": 1}, x=(1, "x * (r + 0.1 * t - x)"))


def text_of(summary):
    return " ".join(wording.cautions(summary))


def key(figure):
    return [" ".join(text.get_text().split()) for text in figure.legends[0].texts]


def test_a_fate_waits_on_a_species_by_name(command):
    sweep.run({"model": INVADED}, "cube")
    summary = sweep.summarize("cube")
    assert summary["undecided"]["host"] == {"waits on the parasitoid": 1}
    assert "longest = 6000" in summary["mends"]["waits on the parasitoid"]
    sweep.report("cube", "report.html")
    report = Path("report.html").read_text("utf-8")
    for text in command("info", "cube").stdout, summary._repr_html_(), report:
        assert "waits on the parasitoid" in text and "host in 1 cell" in text
    said = command("simulate", "cube").stderr
    assert "host: undecided (waits on the parasitoid)" in said
    assert "longest = 6000" in said and "--reuse" not in said
    assert "host (undecided: waits on the parasitoid)" in key(sweep.plot("cube"))


def test_a_change_still_to_come_is_named_and_mapped():
    frost = {"frost": {"at": "when", "set": {"x": "0"}}}
    cube = run(model(50, {"when": 1}, frost, x=(1, "x * (1 - x)")), grid={"when": [5, 80]})
    assert sweep.summarize(cube)["undecided"] == {"x": {"a change is still to come": 1}}
    assert key(sweep.plot(cube, variable="doubt")) == ["a change is still to come", "has evidence"]
    older = sweep.summarize(cube.drop_vars(["doubt", "certainty"]))
    assert older["undecided"] == {"x": {"no evidence yet": 1}} and "longest" in text_of(older)


def test_longest_is_advised_only_where_it_can_help():
    reasons = Reasons(read_plan({"model": INVADED}).recipe)
    assert len({reasons.words(doubt, "host") for doubt in Doubt}) == len(Doubt)
    others = {doubt for doubt in Doubt if "longest" not in reasons.mend(doubt, {})}
    assert others == {Doubt.NONE, Doubt.TREND_IN_TIME, Doubt.NEAR_ABSORPTION, Doubt.OUT_OF_DIGITS}
    awaited = {"parasitoid": Counter({Doubt.OUT_OF_DIGITS: 1})}
    assert reasons.mend(WAITS_ON + 1, awaited) == reasons.mend(Doubt.OUT_OF_DIGITS, {})
    assert reasons.words(WAITS_ON + 1, "parasitoid") == "waits on its own state larva"


@pytest.mark.parametrize("record", [{}, {"keep": ["outcome"]}, {"keep": ["richness"]}])
def test_under_a_trend_the_advice_is_by_end(record):
    text = text_of(sweep.summarize(run(WARMING, record=record)))
    assert "1 cell undecided" in text and "by_end = true" in text and "longest" not in text
    longer = run(WARMING, record=record, time={"longest": 40})
    assert "and remove longest" in text_of(sweep.summarize(longer))


def test_fates_by_the_end_say_so(command):
    sweep.run({"model": WARMING, "grid": {"r": [1, 2]}, "extinction": {"by_end": True}}, "cube")
    summary, figure = sweep.summarize("cube"), sweep.plot("cube")
    assert (summary["undecided"], summary["likely"]) == ({}, {"x": 0})
    assert wording.BY_END in text_of(summary) and "table" not in text_of(summary)
    assert "at the end of the run" in " ".join(figure.legends[0].get_title().get_text().split())
    assert "Fates at the end of the run" in command("info", "cube").stdout
    assert wording.BY_END in command("export", "cube", "-o", Path("t.csv")).stderr


def test_the_reasons_stay_short_among_many_species():
    states = {"x[i]": {"initial": 1, "rate": "-x[i]^2"}}
    cube = run({"end": 60, "indices": {"i": {"n": 40}}, "states": states})
    cube.doubt[:] = [WAITS_ON + (index + 1) % 40 for index in range(40)]
    summary = sweep.summarize(cube)
    _, rows = wording.undecided_table(summary)
    assert len(summary["undecided"]) == 40 and len(rows) == 2 and len(str(rows)) < 200
    assert text_of(summary).count("longest") == 1
    assert len(wording.one_cell(summary).splitlines()) == 2
