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
    # It serves until its input ends, which it does however this process does.
    command = [program, f"--drive=disk={spec},ephemeral=on", "--run", 'echo "$RIBBON_SERVER"; read -r _']
    with tempfile.TemporaryFile("w+") as log, subprocess.Popen(
            command + (["--key", key] if key else []), stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log,
            text=True) as server:
        try:
            address = server.stdout.readline().rstrip("\n") if server.stdout else ""
            if not address:
                log.seek(0)
                pytest.fail(log.read(), pytrace=False)
            yield address
        finally:
            server.terminate()


def shared_drive(spec: str) -> str:
    """Only an ephemeral drive will do, since a test must never write to one that somebody keeps."""
    for drive in drives():
        if drive.ephemeral and (spec in (drive.name, *(f"tag:{tag}" for tag in drive.tags)) or spec.lower() == drive.model):
            return drive.name
    pytest.fail(f"{os.environ['RIBBON_SERVER']} has no ephemeral drive that is '{spec}'", pytrace=False)


def marked_drive(marker: pytest.Mark | None) -> str:
    models = [*marker.args, *marker.kwargs.values()] if marker else []
    if len(models) > 1 or marker and set(marker.kwargs) - {"model"} or not all(isinstance(m, str) for m in models):
        pytest.fail('the ribbon mark takes one drive, as in ribbon("cdc-9409,mx=on") or ribbon(model="cdc-9409")',
                    pytrace=False)
    return str(models[0]) if models else "micropolis-1304"


@pytest.fixture
def ribbon_drive(request: pytest.FixtureRequest) -> Iterator[Cable]:
    """From the server of RIBBON_SERVER, by model, name or tag:TAG; or else from a private server."""
    spec = getattr(request, "param", None) or marked_drive(request.node.get_closest_marker("ribbon"))
    if os.environ.get("RIBBON_SERVER"):
        with attach(shared_drive(spec)) as cable:
            yield cable
    else:
        with private_server(spec) as address, attach("disk", server=address) as cable:
            yield cable
