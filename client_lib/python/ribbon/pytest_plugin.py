"""The `ribbon_drive` fixture: a cable with a disposable drive at address 1.

    @pytest.mark.ribbon("cdc-9409")        # the default is micropolis-1304
    def test_it(ribbon_drive): ...
"""
from __future__ import annotations

import contextlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator

import pytest

from ._library import in_checkout
from .cable import Cable, attach
from .client import drives


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "ribbon(model): the drive for ribbon_drive, as MODEL[,KEY=VALUE]...")


@contextlib.contextmanager
def private_server(spec: str) -> Iterator[str]:
    """Runs a ribbond with one drive, `disk`, and gives its address."""
    program = os.environ.get("RIBBOND") or next(filter(shutil.which, ["ribbond", *in_checkout("ribbond")]), None)
    if not program:
        pytest.fail("there is no ribbond on the PATH, and neither RIBBON_SERVER nor RIBBOND is set", pytrace=False)
    key = os.environ.get("RIBBON_KEY_FILE")
    with tempfile.TemporaryDirectory(dir="/tmp") as folder, tempfile.TemporaryFile("w+") as log:
        command = [program, f"--listen=unix:{folder}/socket", f"--drive=disk={spec},ephemeral=on"]
        with subprocess.Popen(command + (["--key", key] if key else []), stdout=subprocess.PIPE, stderr=log) as server:
            try:
                if not (server.stdout and server.stdout.readline()):
                    log.seek(0)
                    pytest.fail(log.read(), pytrace=False)
                yield f"unix:{folder}/socket"
            finally:
                server.terminate()


def shared_drive(spec: str) -> str:
    """Only an ephemeral drive will do, since a test must never write to one that somebody keeps."""
    for drive in drives():
        if drive.ephemeral and (spec in (drive.name, *(f"tag:{tag}" for tag in drive.tags)) or spec.lower() == drive.model):
            return drive.name
    pytest.fail(f"{os.environ['RIBBON_SERVER']} has no ephemeral drive that is '{spec}'", pytrace=False)


@pytest.fixture
def ribbon_drive(request: pytest.FixtureRequest) -> Iterator[Cable]:
    """From the server of RIBBON_SERVER, by model, name or tag:TAG; or else from a private server."""
    marker = request.node.get_closest_marker("ribbon")
    spec = getattr(request, "param", None) or (marker.args[0] if marker else "micropolis-1304")
    if os.environ.get("RIBBON_SERVER"):
        with attach(shared_drive(spec)) as cable:
            yield cable
    else:
        with private_server(spec) as address, attach("disk", server=address) as cable:
            yield cable
