"""The names of local cubes and files, and what each platform does with open files."""

import errno
import os
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_bits, files_of

import sweep

pytestmark = pytest.mark.slow

FIRST = {"model": "malthus", "grid": {"a": [0.2, 1]}, "cube": {"chunk_cells": 1}}
SECOND = FIRST | {"grid": {"a": [0.2, 1, 3]}}
IS_WINDOWS = sys.platform == "win32"


def link(name, target):
    try:
        Path(name).symlink_to(target, target_is_directory=True)
    except OSError:
        assert IS_WINDOWS
    if not Path(name).is_symlink():
        pytest.skip("Windows lets only some accounts make symbolic links")


@pytest.mark.parametrize("folder", ["run[1]", "run*", "run?", "run1::b", "run%31", "run:1"])
def test_no_path_is_a_pattern_or_a_url(folder, command):
    if IS_WINDOWS and set(folder) & set("*?:"):
        pytest.skip("Windows forbids this name")
    sweep.run(FIRST, "run1/cube")
    neighbour = files_of("run1")
    sweep.run(FIRST, f"{folder}/cube")
    cube = sweep.run(SECOND, f"{folder}/cube", overwrite=True)
    assert_same_bits(cube, sweep.run(SECOND, reuse=f"{folder}/cube"))
    command("classify", f"{folder}/cube", "--threshold", 1e-6, "-o", f"{folder}/copy")
    assert files_of(f"{folder}/copy") == files_of(f"{folder}/cube")
    for name, read in (
        ("t.parquet", pd.read_parquet),
        ("t.csv", pd.read_csv),
        ("t.nc", xr.load_dataset),
    ):
        sweep.export(cube, f"{folder}/{name}")
        assert read(Path(folder, name).rename(name)).a.values.tolist() == [0.2, 1, 3]
    assert files_of("run1") == neighbour


def test_file_urls(tmp_path):
    expected, folder = sweep.run(FIRST), tmp_path / "my [α] 100% cube#1"
    url = folder.as_uri()
    sweep.run(FIRST, url)
    assert os.listdir() == [folder.name]
    rest = url.removeprefix("file://")
    plain = folder.as_posix()
    for name in (
        url,
        f"{url}/",
        f"file://localhost{rest}",
        f"file:{rest}",
        f"file://{plain}",
        f"file://{folder.name}",
    ):
        assert_same_bits(sweep.open(name), expected)
    sweep.export(url, (tmp_path / "a b.csv").as_uri())
    assert len(pd.read_csv("a b.csv")) == 2


def test_a_file_url_that_was_never_escaped_still_finds_its_folder(tmp_path):
    Path("My%20Work").mkdir()
    sweep.run(FIRST, f"file://{tmp_path.as_posix()}/My%20Work/cube")
    assert os.listdir() == ["My%20Work"] and os.listdir("My%20Work") == ["cube"]


@pytest.mark.parametrize(
    "alias", ["sub/../old", "absent/../old", "./old/", "link", "url", "old/final/.."]
)
def test_a_cube_is_known_under_any_name(alias, tmp_path, command):
    sweep.run(FIRST, "old")
    Path("sub").mkdir()
    if alias == "link":
        link("link", "old")
    alias = (tmp_path / "sub/../old").as_uri() if alias == "url" else alias
    before = files_of("old")
    for store, reuse in (alias, "old"), ("old", alias):
        with pytest.raises(sweep.InputError, match="reuse itself"):
            sweep.run(SECOND, store, reuse=reuse, overwrite=True)
    refusal = command("classify", "old", "--threshold", 5, "-o", alias, status=2).stderr
    assert "exists already" in refusal and files_of("old") == before


def test_dots_after_a_link_mean_the_same_to_writer_and_reader():
    Path("far/deep").mkdir(parents=True)
    link("link", "far/deep")
    sweep.run(FIRST, "cube")
    assert_same_bits(sweep.run(SECOND, "link/../cube", overwrite=True), sweep.run(SECOND))


@pytest.mark.parametrize("inner", ["outer/backup", "outer/final/backup"])
def test_overwriting_spares_a_cube_inside(inner):
    sweep.run(FIRST, "outer")
    sweep.run(FIRST, inner, reuse="outer")
    before = files_of(inner)
    assert_same_bits(sweep.run(SECOND, "outer", reuse=inner, overwrite=True), sweep.run(SECOND))
    assert files_of(inner) == before


def test_a_cube_inside_is_not_taken_for_an_array():
    sweep.run(FIRST, "outer")
    sweep.run(FIRST, "outer/D")
    before = files_of("outer")
    with pytest.raises(sweep.InputError, match="holds another cube, 'D'"):
        sweep.run(FIRST | {"grid": {"D": [0.5]}}, "outer", overwrite=True)
    assert files_of("outer") == before


def test_a_replaced_cube_is_new_to_dask():
    old = sweep.run(FIRST, "cube").final.persist()
    new = sweep.run(FIRST | {"parameters": {"R_init": 1e-3}}, "cube", overwrite=True).final
    assert (old != new).all()


@pytest.fixture
def hold(monkeypatch):
    """Keep a file open for some seconds. Elsewhere than on Windows, its refusal is imitated."""
    held, timers = {}, []

    def guarded(operation):
        def call(*paths, **options):
            path = os.path.abspath(paths[-1])
            if path in held and not held[path].closed:
                raise PermissionError(errno.EACCES, "Access is denied")
            return operation(*paths, **options)

        return call

    def hold(path, seconds):
        held[os.path.abspath(path)] = file = Path(path).open("rb")  # noqa: SIM115
        timers.append(threading.Timer(seconds, file.close))
        timers[-1].start()

    if not IS_WINDOWS:
        monkeypatch.setattr(os, "replace", guarded(os.replace))
        monkeypatch.setattr(os, "unlink", guarded(os.unlink))
    yield hold
    for timer in timers:
        timer.cancel()
    for file in held.values():
        file.close()


@pytest.mark.parametrize("file", ["cube/zarr.json", "cube/final/c.0.0", "table.csv"])
def test_a_writer_waits_for_a_reader(hold, file):
    sweep.export(sweep.run(FIRST, "cube"), "table.csv")
    hold(file, 2)
    sweep.export(sweep.run(SECOND, "cube", overwrite=True), "table.csv")
    assert pd.read_csv("table.csv").a.tolist() == [0.2, 1, 3]


def test_a_file_that_stays_open_is_named_and_kept(hold):
    Path("table.csv").write_text("mine")
    cube = sweep.run(FIRST)
    hold("table.csv", 200)
    with pytest.raises(sweep.SweepError, match=r"table\.csv is open in another program"):
        sweep.export(cube, "table.csv")
    assert files_of(".") == {"table.csv": b"mine"}


@pytest.mark.skipif(IS_WINDOWS, reason="Windows has no fcntl")
@pytest.mark.parametrize("is_supported", [True, False])
def test_macos_empties_the_drive_s_cache_before_a_chunk_is_done(monkeypatch, is_supported):
    import fcntl

    events, replace, fsync = [], os.replace, os.fsync

    def control(descriptor, request):
        assert request == fcntl.F_FULLFSYNC
        if not is_supported:
            raise OSError(errno.ENOTSUP, "as on a network share")
        events.append("full")

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda d: (events.append("plain"), fsync(d)))
    monkeypatch.setattr(
        os, "replace", lambda a, b: (events.append(Path(b).parts[-2:]), replace(a, b))
    )
    sweep.run({"model": "malthus"}, "cube")
    before_status = events[events.index(("status", "c")) - 1]
    assert before_status == ("full" if is_supported else "plain")
