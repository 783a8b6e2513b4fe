"""The HTML report."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import (
    HOSTILE,
    model,
    require,
)

import sweep

DRIVER = """<iframe id="page" src="report.html" width="1100" height="900"></iframe>
<pre id="seen"></pre><script>
page.onload = () => {
  const d = page.contentDocument, $ = (id) => d.getElementById(id);
  const choose = (id, text) => { $(id).value = text; $(id).dispatchEvent(new Event("change")); };
  choose("x", "r"); choose("y", "q");
  const slider = d.querySelector("input");
  slider.value = 1; slider.dispatchEvent(new Event("input"));
  const box = $("map").getBoundingClientRect();
  const corner = { clientX: box.left + 590, clientY: box.top + 20 };
  $("map").dispatchEvent(new MouseEvent("mousemove", corner));
  const texts = (row) => [...row.cells].map((cell) => cell.textContent);
  seen.textContent = encodeURIComponent(JSON.stringify({
    cell: Object.fromEntries([...$("cell").rows].map(texts)),
    pixel: [...$("map").getContext("2d").getImageData(1180, 800, 1, 1).data],
    images: d.images.length, description: d.querySelector("p").textContent,
    requests: page.contentWindow.performance.getEntriesByType("resource").length,
  }));
};</script>"""


def test_the_report_in_a_browser(mixed, tmp_path):
    from urllib.parse import unquote

    require(shutil.which("chromium"), "Chromium")
    sweep.report(mixed, "report.html")
    Path("driver.html").write_text(DRIVER)
    flags = """--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom
    --disable-background-networking --disable-component-update --allow-file-access-from-files
    """.split()
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    page = subprocess.run(
        ["chromium", *flags, (tmp_path / "driver.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=90,
    ).stdout
    seen = json.loads(unquote(re.search(r'id="seen">(.*?)<', page)[1]))
    assert {
        "idle": "2",
        "q": "4",
        "r": "2",
        "average of =1+1": "0.5",
        "fate of =1+1": "persistent",
    }.items() <= seen["cell"].items()
    assert seen["pixel"] == [0, 0, 0, 255]  # failed
    assert (seen["images"], seen["requests"], seen["description"]) == (0, 0, HOSTILE)


@pytest.mark.slow
def test_a_report_of_a_large_cube_says_what_it_left_out():
    grid = {"a": {"linear": [-1, 1], "n": 1500}, "D": {"linear": [0.1, 1], "n": 1000}}
    sweep.report(
        sweep.run({"model": "malthus", "grid": grid, "time": {"end": 2}}, "cube"), "report.html"
    )
    assert Path("report.html").stat().st_size < 10e6
    assert "of the 1,500 values of a" in Path("report.html").read_text("utf-8")


def page_of(config):
    sweep.report(sweep.run(config), "report.html")
    page = Path("report.html").read_text("utf-8")
    return page, json.loads(re.search(r'id="data">(.*?)</script>', page)[1])


def test_a_report_along_one_axis_has_a_title_round_ticks_and_no_false_alarm():
    Path("my_harvest.toml").write_text("""
        model.extends = "malthus"
        model.states.R = { initial = 0.5, rate = "R * (a - R)" }
        grid.a = { linear = [2.03, 2.97], n = 30 }
        record.pulses = 4
    """)
    page, data = page_of("my_harvest.toml")
    assert "<h1>My harvest</h1>\n<p></p>" in page  # the description was that of other equations
    assert '<ul class="cautions">' not in page and "<h2>Bifurcation diagram</h2><img" in page
    assert data["parameters"][0]["ticks"] == [2.2, 2.4, 2.6, 2.8]
    assert data["layers"][data["firstLayer"]]["title"] == "average of R"


def test_a_model_without_a_name_is_called_by_its_species():
    page, _ = page_of({"model": model(prey=(1, 0), hawk=(1, 0))})
    assert "<h1>Model of prey and hawk</h1>" in page
