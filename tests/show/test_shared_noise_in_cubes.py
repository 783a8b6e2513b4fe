"""A source of noise that states share, in the report and in the comparison of two sweeps."""

import copy
from pathlib import Path

import pytest
from helpers import assert_same_bits, model

import sweep

SOURCES = {
    "ageing": {"add": {"A": "-sqrt(A)", "B": "sqrt(A)"}, "doc": "growing up"},
    "weather": {"add": {"A": "0.1 * A", "B": "0.2 * B"}},
}


def config(sources):
    written = model(1, A=(200, "-A"), B=(5, "A")) | {"noise": copy.deepcopy(sources)}
    return {"model": written, "replicates": {"n": 3}}


def test_the_report_shows_each_source():
    sweep.report(sweep.run(config(SOURCES)), "report.html")
    page = Path("report.html").read_text("utf-8")
    assert "noise ageing adds" in page and "-sqrt(A) to A;  sqrt(A) to B" in page
    assert "noise weather adds" in page and "0.1 * A to A;  0.2 * B to B" in page


def test_the_report_shows_a_source_with_an_index():
    written = model(1, **{"x[i]": (1, 0)}) | {"indices": {"i": {"n": 2}}}
    written["noise"] = {"weather": {"add": {"x[i]": "0.1 * i * x[i]"}}}
    sweep.report(sweep.run({"model": written, "replicates": {"n": 2}}), "report.html")
    assert "0.1 * i * x[i] to x[i]" in Path("report.html").read_text("utf-8")


def test_labels_spacing_and_the_order_of_terms_make_no_other_sweep():
    first = sweep.run(config(SOURCES), "cube").load()
    same = SOURCES | {"ageing": {"add": {"B": "sqrt( A )", "A": "-sqrt(A)"}, "doc": "maturing"}}
    assert_same_bits(sweep.run(config(same)), first)
    assert_same_bits(sweep.run(config(same), "cube"), first)
    assert_same_bits(sweep.run(config(same), "again", reuse="cube"), first)


@pytest.mark.parametrize(
    ("sources", "said"),
    [
        (dict(reversed(SOURCES.items())), "model.noise are in another order"),
        (
            SOURCES | {"weather": {"add": {"A": "0.1 * A", "B": "0.3 * B"}}},
            "model.noise.weather.add.B was '0.2 * B' and is now '0.3 * B'",
        ),
        ({}, "model.noise.ageing was"),
    ],
)
def test_other_sources_are_refused_by_name(sources, said):
    sweep.run(config(SOURCES), "cube")
    other = config(sources)
    other["model"]["states"]["B"] |= {} if sources else {"noise": "0.1 * B"}
    for store, options in ("cube", {}), ("again", {"reuse": "cube"}):
        with pytest.raises(sweep.InputError) as caught:
            sweep.run(other, store, **options)
        assert said in str(caught.value)
