"""Fixtures for all tests: a scratch folder, servers, and other people's images."""
import lzma
import shutil
import signal

import pytest

pytest.register_assert_rewrite("support.harness", "support.wire")

from support.harness import SHARED, Server  # noqa: E402

# Under nohup, or in a script's background, these are ignored, and the programs would inherit that.
for number in (signal.SIGHUP, signal.SIGINT):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, signal.SIG_DFL)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    for path in tmp_path.rglob("*"):
        if path.is_file() and path.stat().st_size > 1 << 20:
            path.unlink()


@pytest.fixture
def serve():
    """Starts servers. Each must stop cleanly at the end, which is when a sanitizer speaks."""
    servers = []

    def start(*drives, **options):
        servers.append(Server(*drives, **options))
        return servers[-1]

    yield start
    try:
        for server in servers:
            server.stop()
    finally:
        for server in servers:
            server.process.kill()


@pytest.fixture
def server(serve):
    return serve("d=micropolis-1304")


@pytest.fixture
def sample(tmp_path):
    """Unpacks an image that another tool or real hardware made, or a case such as hard/ecc.emu."""

    def unpack(name, to=None):
        packed = SHARED / ("cases" if "/" in name else "images") / f"{name}.xz"
        if not packed.exists():
            pytest.skip(f"skipped: the sample image {packed.name} is absent")
        path = tmp_path / (to or packed.stem)
        with lzma.open(packed) as source, open(path, "wb") as target:
            shutil.copyfileobj(source, target)
        return path

    return unpack
