"""Cells on the wire: how many bytes they take, and what a compressed message may hold."""
import subprocess
from pathlib import Path

import pytest

from support import tracks, version1
from support.harness import run
from support.proxy import Relay
from support.wire import Wire, code, mask
from support.writes import DRIVE, first_cells

LAYOUT = "wd1010-ecc,cylinders=100"
SIZE = 200 * 17 * 512
CELLS = b"\x52\x24" * (version1.CELLS // 16)


def zstd(content, *words):
    return run("zstd", "-c", *words, input=content, text=False).stdout


def write(frame, count=version1.CELLS):
    return {"batch": {"events": [{"lines": mask("SELECT1")}, {"time": 50_000_000, "lines": mask("SELECT1", "WRITE_GATE")},
                                 {"write_cells": {"count": count, "compressed": frame}}, {"lines": mask("SELECT1")}]}}


def store(frame, count=version1.CELLS):
    return {"store": {"address": 1, "count": count, "compressed": frame}}


@pytest.mark.parametrize("content, wire, file", [(bytes(SIZE), 0.08, 0.15), (tracks.noise(SIZE), 1.1, 1.3)], ids=["empty", "random"])
def test_a_disk_takes_little_more_than_its_information(serve, content, wire, file):
    server = serve(DRIVE)
    with Relay(server) as restoring:
        server.restore(LAYOUT, content)
    with Relay(server) as dumping:
        assert server.dump(LAYOUT) == content
    with Relay(server) as pushing:
        server.ribbon("push", "d", "restore.img", "--layout", LAYOUT)
    with Relay(server) as plain:
        server.restore(LAYOUT, content, "--mode=plain", "--no-verify")
    server.stop()
    assert max(restoring.up, dumping.down, pushing.up, plain.up) < wire * SIZE
    assert Path("d.rbn").stat().st_size < file * SIZE


@pytest.mark.parametrize("request_of", [write, store])
def test_a_frame_of_the_zstd_program_is_taken(serve, request_of):
    server = serve(DRIVE)
    wire = Wire(server, hello=False)
    assert wire.ok(hello={"version": 1}).welcome.compressed
    wire.ok(attach={"drives": [{"address": 1, "name": "d"}]})
    wire.ok(**request_of(zstd(version1.packed(CELLS), "-19")))
    fetched = wire.ok(fetch={"address": 1, "compressed": True}).tracks.tracks[0]
    assert zstd(fetched.compressed, "-d") == wire.ok(fetch={"address": 1}).tracks.tracks[0].packed
    wire.ok(detach={})
    assert first_cells(server) == "5224"


@pytest.fixture(scope="module")
def bomb():
    return subprocess.run("head -c 1G /dev/zero | zstd -1", shell=True, capture_output=True, check=True).stdout


@pytest.mark.parametrize("request_of", [write, store])
def test_what_unpacks_to_anything_else_is_refused_and_changes_nothing(serve, request_of, bomb):
    server = serve(DRIVE)
    before = first_cells(server)
    good = zstd(version1.packed(CELLS))
    for frame in (bomb, zstd(version1.packed(CELLS) + b"x"), zstd(version1.packed(CELLS)[:-1]), good[:-1], good[:-1] + b"?", good + good,
                  zstd(version1.packed(CELLS), "--no-check"), b"x"):
        wire = Wire(server, attach="d")
        assert code(wire.call(**request_of(frame))) == "PROTOCOL"
        assert code(wire.call(**request_of(bomb, 2**32 - 1))) in ("LIMIT", "INCOMPATIBLE", "TIME", "STATE")
        wire.ok(detach={})
    assert first_cells(server) == before


def test_compressed_cells_count_against_the_work_limit(serve):
    wire = Wire(serve(DRIVE, args=["--limit=work=16M"]), attach="d")
    event = {"write_cells": {"count": 1 << 20, "compressed": zstd(bytes((1 << 20) // 256 + (1 << 20) // 16))}}
    response = wire.call(batch={"events": [event] * 1000})
    assert code(response) == "LIMIT" and response.result.applied == 16


def test_a_dump_fetches_nothing_beyond_its_layout_and_nothing_twice(serve):
    server = serve(DRIVE)
    server.restore(LAYOUT, bytes(SIZE))
    for cache in ("1M", "64M"):
        before = server.listing()["d"]["counters"]["cells_read"]
        with Relay(server, delay_ms=10, kbits=20_000):
            server.dump("wd1010-ecc,cylinders=60", "--cache", cache)
        assert server.listing()["d"]["counters"]["cells_read"] - before == 120 * version1.CELLS
