"""Packages whose private parts we use are held to the versions tested."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from helpers import ROOT, require
from packaging.requirements import Requirement
from packaging.version import Version

from kernels.machine import lsoda_library

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
LINES = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["lsoda"]]
ALLOWED = {requirement.name: requirement.specifier for requirement in map(Requirement, LINES)}


@pytest.mark.parametrize("name", ["numba", "llvmlite"])
def test_the_newest_series_allowed_is_the_one_that_is_locked(name):
    lock = (ROOT / "requirements.lock").read_text("utf-8")
    tested = Version(re.search(rf"^{name}==(\S+)", lock, re.M)[1])
    assert tested in ALLOWED[name] and f"{tested.major}.{tested.minor + 1}" not in ALLOWED[name]


def test_the_extra_installs_the_numbalsoda_that_we_call():
    assert ALLOWED["numbalsoda"] == f"=={lsoda_library.NUMBALSODA_VERSION}"


@pytest.mark.parametrize(
    ("version", "last_arguments", "source"),
    [
        ("0.3.4", "ct.c_void_p]", "numbalsoda"),
        ("0.3.5", "ct.c_void_p]", "scipy"),
        ("0.3.4", "ct.c_void_p, ct.c_bool]", "scipy"),
        (None, "ct.c_void_p]", "scipy"),
    ],
)
def test_another_numbalsoda_is_passed_over(version, last_arguments, source, tmp_path):
    spec = importlib.util.find_spec("numbalsoda")
    require(spec, "numbalsoda")
    driver = shutil.copytree(Path(spec.origin).parent, tmp_path / "numbalsoda") / "driver.py"
    driver.write_text(driver.read_text().replace("ct.c_void_p]", last_arguments))
    if version:
        (record := tmp_path / f"numbalsoda-{version}.dist-info").mkdir()
        (record / "METADATA").write_text(f"Name: numbalsoda\nVersion: {version}\n")
    code = "from kernels.machine import lsoda_library; print(lsoda_library.lsoda_source())"
    first = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=first, text=True).strip()
        == source
    )
