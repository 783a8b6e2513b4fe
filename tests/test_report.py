"""The HTML report."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

from helpers import (
    HOSTILE,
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


def test_a_report_of_a_large_cube_says_what_it_left_out():
    grid = {"a": {"linear": [-1, 1], "n": 1500}, "D": {"linear": [0.1, 1], "n": 1000}}
    sweep.report(
        sweep.run({"model": "malthus", "grid": grid, "time": {"end": 2}}, "cube"), "report.html"
    )
    assert Path("report.html").stat().st_size < 10e6
    assert "of the 1,500 values of a" in Path("report.html").read_text("utf-8")
