"""Every example in the manual and in configs/ runs."""

import io
import re
import shlex
from contextlib import redirect_stdout
from pathlib import Path

import pytest
from helpers import ROOT

import sweep
from kernels.codes import Status
from sweep import limits
from sweep.plan.plan import read_plan

pytestmark = pytest.mark.slow

FIRST_PAGES = [ROOT / "README.md", ROOT / "docs/tutorial.md"]
PAGES = [page for page in sorted((ROOT / "docs").glob("*.md")) if page not in FIRST_PAGES]
SEARCHES = ("best_releases", "field_counts")  # a page of the manual runs each of these
EXAMPLES = [x for x in sorted((ROOT / "configs").glob("*.toml")) if x.stem not in SEARCHES]
BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', re.M | re.S)
RUN_ELSEWHERE = ("console", "slurm", "sge", "pbs")  # by .ci/run, and by the tests of the queues


def test_the_readme_and_then_the_tutorial(command):
    """They run the same long sweep, so the tutorial finds it done."""
    follow(FIRST_PAGES[0], command)
    Path("crop_protection.toml").unlink()
    follow(FIRST_PAGES[1], command)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, command):
    follow(page, command)


def follow(page, command):
    text, printed = page.read_text("utf-8"), ""
    for language, title, code in BLOCK.findall(text):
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
        elif language == "text":  # what the block before it prints, or a part of that
            assert " ".join(code.split()) in " ".join(printed.split()), printed
        else:
            assert language in RUN_ELSEWHERE
    prose = re.sub(r"`[^`\n]+`", "code", text)  # where f[i](x) would look like a link
    for link in re.findall(r"\]\(([^)#]+)", prose):
        assert (page.parent / link).exists()


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.stem)
def test_an_example_and_its_plot(example, command):
    """Long axes are cut short, to keep this quick."""
    config = read_plan(example).describe()
    for axis in config["grid"].values():
        if isinstance(axis, dict):
            axis["n"] = 6
    status = sweep.run(config, f"{example.stem}.zarr").status.values
    if example.stem == "citrus_map":  # the manual says that about 9% of its cells truly blow up
        assert {*status.flat} == {Status.OK, Status.BLEW_UP} and (status == Status.OK).mean() > 0.8
    else:
        assert (status == Status.OK).all()
    for line in re.findall(r"^#   sweep (.*)", example.read_text("utf-8"), re.M):
        command(*line.split())


def test_the_limits_are_stated():
    page = (ROOT / "docs/sweeps.md").read_text("utf-8").partition("## Limits")[2]
    for name in ("TABLE_ROWS", "EXPRESSION_LENGTH", "OPERATIONS", "STATES", "AXES", "FIRINGS"):
        assert f"{getattr(limits, name):,}" in page
