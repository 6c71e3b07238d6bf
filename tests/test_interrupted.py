"""A push or a restore that is cut short, and a file system that is full."""
import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

from support import version1
from support.harness import RIBBON, eventually, run
from support.proxy import Meddler, Relay
from support.tracks import noise
from support.wire import Wire

LAYOUT = "wd1010-ecc,cylinders=40"
TRACK = 17 * 512
OLD, NEW = noise(80 * TRACK, 1), noise(80 * TRACK, 2)


@pytest.fixture(params=["d=micropolis-1302,image=d.rbn", "d=micropolis-1302"])
def filled(serve, request):
    server = serve(request.param, args=["--limit=grace=0"])
    server.restore(LAYOUT, OLD)
    Path("new.img").write_bytes(NEW)
    return server


def cut_short(server, words, how, when):
    """Signals a command as one of its requests passes, and gives its errors."""
    direct, started = server.address, []

    def watch(request):
        if when(request) and not sent:
            sent.append(eventually(lambda: started)[0].send_signal(how))

    sent = []
    Meddler(server, on_request=watch)
    with subprocess.Popen(server.command(*words), stderr=subprocess.PIPE, text=True) as command:
        started.append(command)
        errors = command.communicate()[1]
    server.address = direct
    assert command.returncode == (-how if how == signal.SIGKILL else 1), errors
    return errors


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize("cylinder", [20, 829])
def test_an_interrupted_push_changes_nothing(filled, how, cylinder):
    words = ["push", "d", "new.img", "--layout", LAYOUT]
    errors = cut_short(filled, words, how, lambda request: request.stage.cylinder == cylinder)
    assert how == signal.SIGKILL or "nothing was written" in errors
    assert filled.dump(LAYOUT, "--wait") == OLD
    filled.ribbon(*words)
    assert filled.dump(LAYOUT) == NEW


def test_a_commit_after_a_refused_track_stores_none(filled):
    wire = Wire(filled, attach="d")
    wire.ok(stage={"address": 1})
    assert "malformed" in wire.call(stage={"address": 1, "head": 1, "count": 2000}).error.message
    assert "nothing was written" in wire.call(commit=1).error.message
    wire.ok(detach={})
    assert filled.dump(LAYOUT) == OLD


def test_a_push_to_a_server_that_cannot_stage_warns_and_works(filled):
    direct = filled.address
    Meddler(filled, on_request=lambda request: request.ClearField("commit"))
    assert "warning" in filled.ribbon("push", "d", "new.img", "--layout", LAYOUT).stderr
    filled.address = direct
    assert filled.dump(LAYOUT) == NEW


def test_an_interrupted_restore_says_how_far_it_got(filled):
    with Relay(filled, delay_ms=100):
        errors = cut_short(filled, ["restore", "d", "new.img", "--layout", LAYOUT], signal.SIGINT,
                           lambda request: request.fetch.cylinder == 3)
    done, cylinder, head = map(int, re.search(r"wrote (\d+) of 80 tracks, up to cylinder (\d+) head (\d+)", errors).groups())
    assert 0 < done == cylinder * 2 + head + 1 and "interrupted" in errors
    assert filled.dump(LAYOUT) == NEW[:done * TRACK] + OLD[done * TRACK:]


@pytest.fixture
def small(tmp_path):
    """A folder on a file system of 2 MiB, and a command that runs a program where that is mounted."""
    os.mkdir("small")
    if run("unshare", "-rm", "mount", "-t", "tmpfs", "none", "small", status=None).returncode:
        pytest.skip("skipped: no file system can be mounted here")
    with subprocess.Popen(["unshare", "-rm", "sh", "-c", "mount -t tmpfs -o size=2m none small && echo && cat"],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        yield Path(f"/proc/{holder.pid}/cwd/small"), ["nsenter", f"-t{holder.pid}", "-U", "-m", "-w", "--preserve-credentials"]


def fill_up(folder):
    with open(folder / "filler", "wb", buffering=0) as filler, pytest.raises(OSError, match="No space"):
        while True:
            filler.write(bytes(4096))


def pulled(server, name="d"):
    server.ribbon("pull", name, "out.img", "--force")
    return Path("out.img").read_bytes()


def test_on_a_full_file_system_a_drive_is_read_and_pulled_with_its_unsaved_tracks(serve, small):
    folder, inside = small
    drives = ["d=micropolis-1302,image=small/d.rbn", "f=cdc-9409,image=small/f.img"]
    server = serve(drives[0], inside=inside)
    server.restore(LAYOUT, OLD)
    server.stop()
    (folder / "f.img").write_bytes(noise(368640))
    fill_up(folder)
    server = serve(*drives, inside=inside)
    assert "is full" in server.listing()["d"]["cannot_save"]
    assert server.dump(LAYOUT) == pulled(server) == OLD and pulled(server, "f") == noise(368640)
    Path("new.img").write_bytes(NEW)
    server.ribbon("push", "d", "new.img", "--layout", LAYOUT, status=1)
    assert "nothing was written" in server.restore(LAYOUT, NEW, status=1).stderr
    wire = Wire(server, attach="d")
    for head in (0, 1):
        wire.ok(store={"address": 1, "head": head, "count": version1.CELLS,
                       "packed": version1.packed(version1.track(0, head, NEW[head * TRACK:]))})
    assert "cannot save" in wire.call(detach={}).error.message
    assert server.dump(LAYOUT) == pulled(server) == NEW[:2 * TRACK] + OLD[2 * TRACK:]
    (folder / "filler").unlink()
    eventually(lambda: "being saved again" in server.log)
    server.restore("ibm-mfm,cylinders=1", bytes(9216), name="f")
    server.stop()
    assert serve(*drives, inside=inside).dump(LAYOUT) == NEW[:2 * TRACK] + OLD[2 * TRACK:]


def test_a_crashs_log_is_read_on_a_full_file_system(serve, small):
    folder, inside = small
    server = serve("d=micropolis-1302,image=small/d.rbn", inside=inside)
    wire = Wire(server, attach="d")
    wire.batch({"lines": 0x401}, {"write_cells": {"count": 16, "data": b"\x44\x89"}})
    wire.ok(sync={})
    server.kill()
    (folder / "d.rbn-shm").unlink()
    fill_up(folder)
    run(*inside, RIBBON, "image", "convert", "small/d.rbn", "copy.rbn")
    for server in (serve("d=micropolis-1302,image=small/d.rbn", inside=inside), serve("d=micropolis-1302,image=copy.rbn")):
        assert "data=4489" in server.script("set SELECT1=1\nread 16").stdout


def test_a_refused_origin_spoils_the_commit(filled):
    wire = Wire(filled, attach="d")
    wire.ok(stage={"address": 1})
    assert "over the limit" in wire.call(stage_origin={"address": 1, "note": b"n" * 400_001}).error.message
    assert "nothing was written" in wire.call(commit=1).error.message
