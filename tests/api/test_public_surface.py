"""The names that releases have offered. Add to them, and change none."""

import doctest
import inspect
import re

import pytest
import typer.main
from helpers import ROOT

import sweep
from sweep.cli.main import app

SIGNATURES = {
    "bifurcations": "cube along * workers=None client=None progress=None",
    "attractors": "cube * workers=None client=None progress=None",
    "boundary": "cube species=None along=None * where=None tolerance=1e-06 level=None "
    "workers=None client=None progress=None over=None",
    "fit": "config path=None * workers=None client=None progress=None",
    "compute": "cube expression",
    "optimize": "config path=None * workers=None client=None progress=None dry_run=False",
    "classify": "cube threshold * store=None in_place=False",
    "dry_run": "config * workers=None",
    "evaluator": "config inputs outputs",
    "export": "cube path * table='species' variable=None over=None",
    "importance": "cube variable='outcome' * select=None log=False",
    "open": "store",
    "plot": "cube path=None * variable='outcome' kind='map' x=None y=None row=None col=None "
    "select=None boundary=None level=None log=None title=None ax=None bifurcations=False "
    "over=None",
    "report": "cube path",
    "risk": "cube over=None",
    "run": "config store=None * workers=None client=None overwrite=False reuse=None part=None "
    "progress=None",
    "simulate": "model parameters=None * end=None times=None replicates=None",
    "sensitivity": "cube result * workers=None client=None progress=None",
    "summarize": "cube",
    "verify": "store * sample=32 repair=False workers=None client=None progress=None",
}


FLAGS = {
    "init": "--output -o --list",
    "models": "",
    "run": "--output -o --set --workers --scheduler --part --reuse --dry-run --overwrite",
    "simulate": "--output -o --set --end --points --replicates --kind --x -x --y -y",
    "info": "--json",
    "plot": "--output -o --variable --var --kind --x -x --y -y --row --col --select "
    "--species --boundary --level --bifurcations --log --linear --title --over",
    "boundary": "--species --where --along --output -o --tolerance --level --select --workers "
    "--scheduler --over",
    "fit": "--output -o --set --workers --scheduler",
    "optimize": "--output -o --set --workers --scheduler --dry-run",
    "bifurcations": "--along --output -o --select --workers --scheduler",
    "attractors": "--output -o --select --workers --scheduler",
    "sensitivity": "--variable --var --output -o --select --workers --scheduler",
    "classify": "--threshold --output -o --in-place --json",
    "verify": "--sample --repair --workers --scheduler --json",
    "report": "--output -o",
    "export": "--output -o --table --variable --var --over",
}


def test_the_public_api_is_pinned():
    assert set(sweep.__all__) == {*SIGNATURES, "InputError", "SweepError", "__version__"}
    for name, expected in SIGNATURES.items():
        signature = inspect.signature(getattr(sweep, name))
        bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
        assert str(inspect.Signature(bare))[1:-1].replace(",", "") == expected


def test_the_commands_are_pinned_and_in_the_manual():
    commands = typer.main.get_command(app).commands
    found = {
        name: " ".join(
            flag for p in command.params for flag in (*p.opts, *p.secondary_opts) if flag[0] == "-"
        )
        for name, command in commands.items()
    }
    assert found == FLAGS
    manual = "".join(
        (ROOT / "docs" / page).read_text("utf-8") for page in ("commands.md", "figures.md")
    )
    assert [flag for flag in " ".join(FLAGS.values()).split() if flag not in manual] == []


@pytest.mark.parametrize("name", SIGNATURES)
def test_each_function_documents_its_arguments_and_result_with_an_example_that_holds(name):
    function = getattr(sweep, name)
    text, signature = inspect.getdoc(function), inspect.signature(function)
    described = " ".join(re.findall(r"^    ([\w, ]+): ", text, re.M)).replace(",", "").split()
    assert set(signature.parameters) <= set(described)
    assert ("Returns:" in text) == (signature.return_annotation is not None)
    example = doctest.DocTestParser().get_doctest(text, {"sweep": sweep}, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed
