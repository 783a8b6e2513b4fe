"""The manual's examples run, print what it shows, and its links lead somewhere.

.ci/test-install runs the examples in configs/, from the installed wheel.
"""

import io
import re
import shlex
import shutil
import subprocess
from contextlib import redirect_stdout
from pathlib import Path

import pytest
from helpers import ROOT, documented, require

import sweep
from kernels.codes import Status
from sweep import limits
from sweep.plan.plan import read_plan

FIRST_PAGES = [ROOT / "README.md", ROOT / "docs/tutorial.md"]
PAGES = [page for page in sorted((ROOT / "docs").glob("*.md")) if page not in FIRST_PAGES]
BLOCK = re.compile(r'^```(\w+|text rounded)(?: title="(.*?)")?\n(.*?)^```', re.M | re.S)
NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:e[-+]\d+)?)")
RUN_ELSEWHERE = ("console", "slurm", "sge", "pbs")  # by .ci/run, and by the tests of the queues
INTERPRETERS = {
    "r": ["Rscript", "--vanilla", "example.R"],
    "matlab": ["octave", "--no-gui", "--no-history", "--norc", "--quiet", "example.m"],
}


@pytest.mark.slow
def test_the_readme_and_then_the_tutorial(command):
    """They run the same long sweep, so the tutorial finds it done."""
    follow(FIRST_PAGES[0], command)
    Path("crop_protection.toml").unlink()
    follow(FIRST_PAGES[1], command)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, command):
    follow(page, command)


def follow(page, command):
    printed = ""
    for language, title, code in BLOCK.findall(page.read_text("utf-8")):
        if title and Path(title).exists():
            assert Path(title).read_text("utf-8") == code
        elif title:
            Path(title).write_text(code, "utf-8")
        elif language == "python":
            with redirect_stdout(io.StringIO()) as output:
                exec(code, {})
            printed = output.getvalue()
        elif language == "sh":
            done = [command(*shlex.split(line, comments=True)[1:]) for line in code.splitlines()]
            printed = "".join(each.stdout + each.stderr for each in done)
        elif language in INTERPRETERS:
            printed = interpret(language, code)
        elif language in ("text", "text rounded"):  # what the block before it prints, or a part
            is_shown = shows(code, printed, is_rounded=language != "text")
            assert is_shown, f"{page.name} shows\n{code}\nbut this was printed:\n{printed}"
        else:
            assert language in RUN_ELSEWHERE


def interpret(language, code):
    program, *_, script = line = INTERPRETERS[language]
    require(shutil.which(program), program)
    Path(script).write_text(code, "utf-8")
    done = subprocess.run(line, capture_output=True, encoding="utf-8", timeout=300)
    require("there is no package called" not in done.stderr, "R's deSolve and ncdf4")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def shows(excerpt, printed, is_rounded=False):
    """Whether an excerpt is a part of what was printed, however that is spaced.

    A rounded one leaves out the later digits, which may differ between CPUs.
    """
    pieces, text = NUMBER.split(" ".join(excerpt.split())), " ".join(printed.split())
    pattern = r"(?<![\d.])" * (not pieces[0]) + NUMBER.pattern.join(map(re.escape, pieces[::2]))
    return any(
        all(
            f"{float(number):.{len(shown.partition('.')[2])}f}" == shown
            if is_rounded
            else number == shown
            for number, shown in zip(found.groups(), pieces[1::2], strict=True)
        )
        for found in re.finditer(f"(?={pattern})", text)
    )


def test_how_an_excerpt_is_compared():
    printed = "r   0.2174\nK   155 cells"
    assert all(shows(x, printed) for x in ("r 0.2174 K", "155 cells", "cells"))
    assert not any(shows(x, printed) for x in ("r 0.217", "r 0", "2174", "55 cells", "r 0.22 K"))
    assert shows("r 0.22 K 155", printed, is_rounded=True)
    assert not any(shows(x, printed, is_rounded=True) for x in ("r 0.21", "K 15", "K 0.22"))


@pytest.mark.parametrize("page", FIRST_PAGES + PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page(page):
    prose = re.sub(r"`[^`\n]+`", "code", prose_of(page))  # where f[i](x) would look like a link
    broken = []
    for link in re.findall(r"\]\(([^)]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(link)
    assert not broken


def prose_of(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors_of(page):
    """Those that GitHub gives to its headings."""
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_r_matlab_and_pulsesweep_are_shown_to_agree():
    """`test_a_page` checks that each of them prints what is shown."""
    in_r, in_matlab, in_ours, *_ = documented("docs/from-r-and-matlab.md", "text(?: rounded)?")
    assert in_r == in_matlab
    assert f"60,{NUMBER.search(in_r)[0]}," in in_ours


@pytest.mark.slow
def test_the_cells_of_the_citrus_map_that_fail():
    """The manual says that about 9% of them truly blow up. The axes are cut short here."""
    config = read_plan(ROOT / "configs/citrus_map.toml").describe()
    for axis in config["grid"].values():
        axis["n"] = 6
    status = sweep.run(config).status.values
    assert {*status.flat} == {Status.OK, Status.BLEW_UP} and (status == Status.OK).mean() > 0.8


def test_the_limits_are_stated():
    page = (ROOT / "docs/sweeps.md").read_text("utf-8").partition("## Limits")[2]
    for name in ("TABLE_ROWS", "EXPRESSION_LENGTH", "OPERATIONS", "STATES", "AXES", "FIRINGS"):
        assert f"{getattr(limits, name):,}" in page
