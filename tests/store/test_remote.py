"""Cubes in object storage, and on fsspec's other file systems."""

import http.client
import json
import os
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from pathlib import Path

import fsspec
import pytest
from fsspec.implementations.local import LocalFileSystem
from helpers import assert_same_bits, files_of, require, wait_until

import sweep

pytestmark = pytest.mark.slow

FIRST = {"model": "malthus", "grid": {"a": [0.2, 1]}, "cube": {"chunk_cells": 1}}
SECOND = FIRST | {"grid": {"a": [0.2, 1, 3]}}


@pytest.fixture
def s3(monkeypatch):
    require(find_spec("moto") and find_spec("s3fs"), "moto and s3fs")
    import boto3
    import s3fs

    log = Path("moto.log")
    with log.open("w") as output:
        server = subprocess.Popen(
            [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", "0"], stderr=output
        )
    try:
        address = wait_until(lambda: log.read_text().partition("Running on ")[2].partition("\n")[0])
        secrets = {"AWS_ACCESS_KEY_ID": "key-4f2a", "AWS_SECRET_ACCESS_KEY": "secret-4f2a"}
        where = {
            "AWS_ENDPOINT_URL": address,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        for name, value in (secrets | where).items():
            monkeypatch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()  # each test has a server of its own
        bucket = boto3.resource("s3").Bucket("cubes")
        bucket.create()
        yield bucket
    finally:
        server.kill()
        server.wait()


def test_object_storage(s3, command):
    Path("sweep.toml").write_text(
        'model = "citrus"\ngrid.delta = [0, 10, 35]\ncube.chunk_cells = 1'
    )
    url = "s3://cubes/citrus.zarr"
    command("run", "sweep.toml", "-o", url, "--set", "a=0.001")
    command("run", "sweep.toml", "-o", url, "--overwrite")
    s3.Object("citrus.zarr/status/c.1").delete()
    assert json.loads(command("info", url, "--json").stdout)["pending"] == 1
    assert "Resuming" in command("run", "sweep.toml", "-o", url).stderr
    command("verify", url, "--sample", 1)
    sweep.run("sweep.toml", "local")
    stored = {x.key.removeprefix("citrus.zarr/"): x.get()["Body"].read() for x in s3.objects.all()}
    assert stored == files_of("local")
    assert not any(b"4f2a" in data for key, data in stored.items() if key.endswith(".json"))
    assert "bucket" in command("run", "sweep.toml", "-o", "s3://absent/cube", status=1).stderr


def files_at(url, inside=""):
    system, root = fsspec.url_to_fs(url, use_listings_cache=False)
    prefix = f"{root}/{inside}"
    paths = [path for path in system.find(root) if path.startswith(prefix)]
    return {path.removeprefix(prefix): system.cat_file(path) for path in paths}


@pytest.mark.parametrize("storage", ["s3", "memory"])
def test_no_url_is_a_pattern(storage, request, tmp_path):
    if storage == "s3":
        request.getfixturevalue("s3")
    top = f"{storage}://cubes/{tmp_path.name}"
    sweep.run(FIRST, f"{top}/a/run1")
    neighbour, expected = files_at(f"{top}/a/run1"), sweep.run(SECOND, "local")
    # The mock of S3 is slow, so there one name holds every kind of pattern.
    patterns = ["[ab]/r?n*[1]"] if storage == "s3" else ["a/run[1]", "a/run?", "a/r*", "[ab]/run1"]
    for name in *patterns, "a/run1::b", "a/run%31", "a/run1#2":
        url = f"{top}/{name}"
        sweep.run(FIRST | {"grid": {"D": [0.1, 0.2, 0.3, 0.4]}}, url)
        assert_same_bits(sweep.run(SECOND, url, overwrite=True, reuse=f"{top}/a/run1"), expected)
        system, root = fsspec.url_to_fs(top, use_listings_cache=False)
        system.pipe_file(f"{root}/{name}/final/c.0.0", b"damage")
        assert sweep.verify(url, sample=0, repair=True)["damaged"] == 1
        assert sweep.summarize(url)["pending"] == 1
        sweep.run(url, url)
        assert files_at(top, f"{name}/") == files_of("local"), name
        assert files_at(f"{top}/a/run1") == neighbour, name


def test_a_remote_cube_cannot_reuse_itself_under_another_name(s3):
    sweep.run(FIRST, "s3://cubes/old")
    before = files_at("s3://cubes/old")
    for alias in "s3a://cubes/old", "s3://cubes/old/", "simplecache::s3://cubes/old":
        with pytest.raises(sweep.InputError, match="reuse itself"):
            sweep.run(SECOND, "s3://cubes/old", reuse=alias, overwrite=True)
    assert files_at("s3://cubes/old") == before


def test_a_chain_of_urls_still_opens():
    cube = sweep.run(FIRST, "cube")
    shutil.make_archive("cubes", "zip", base_dir="cube")
    assert_same_bits(sweep.open("zip://cube::cubes.zip"), cube)


@pytest.mark.parametrize(
    ("status", "code", "has_rival"),
    [
        (412, "PreconditionFailed", True),
        (409, "ConditionalRequestConflict", True),
        (409, "ConditionalRequestConflict", False),
        (501, "NotImplemented", False),
    ],
)
def test_a_conditional_write_that_is_refused(s3, command, status, code, has_rival):
    """A proxy answers the first conditional write as S3 does when another writer was first."""
    server, refused = os.environ["AWS_ENDPOINT_URL"].removeprefix("http://"), []

    class Proxy(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            is_refused = "If-None-Match" in self.headers and (status == 501 or not refused)
            if has_rival or not is_refused:
                connection = http.client.HTTPConnection(server)
                connection.request(self.command, self.path, body, dict(self.headers))
                with connection.getresponse() as reply:
                    answer, headers, data = reply.status, reply.getheaders(), reply.read()
                connection.close()
            if is_refused:
                refused.append(self.path)
                data = f"<Error><Code>{code}</Code><Message>No</Message></Error>".encode()
                answer, headers = status, [("Content-Length", len(data))]
            self.send_response_only(answer)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(data)

        do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay

    Path("s.toml").write_text('model = "malthus"')
    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        through = os.environ | {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{proxy.server_port}"}
        try:
            command("run", "s.toml", "-o", "s3://cubes/raced", env=through)
        finally:
            proxy.shutdown()
    sweep.run("s.toml", "local")
    assert refused == ["/cubes/raced/zarr.json"]
    assert files_at("s3://cubes/raced") == files_of("local")


class FoldersFirst(LocalFileSystem):
    """Like SFTP or SMB, it writes a file only into a folder that exists."""

    protocol = "foldersfirst"

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.removeprefix(f"{cls.protocol}://"))


class NeverExclusive(FoldersFirst):
    protocol = "neverexclusive"

    def pipe_file(self, path, value):
        super().pipe_file(path, value)


@pytest.mark.parametrize("system", [FoldersFirst, NeverExclusive])
def test_a_file_system_with_real_folders(system, tmp_path):
    fsspec.register_implementation(system.protocol, system, clobber=True)
    url = f"{system.protocol}://{tmp_path.as_posix()}/new/deep/cube"
    sweep.run(FIRST | {"grid": {"D": [0.5]}}, url)
    assert_same_bits(sweep.run(SECOND, url, overwrite=True), sweep.run(SECOND, "local"))
    assert files_of("new/deep/cube") == files_of("local")
    assert sorted(os.listdir("new/deep/cube")) == sorted(os.listdir("local"))
