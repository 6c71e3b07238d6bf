"""SIGKILL during writes, and files that earlier releases made."""
import lzma
import os
import random
import threading
from pathlib import Path

import pytest

from support.harness import ROOT
from support.tracks import noise, random_track
from support.wire import Wire, mask

ROUNDS = int(os.environ.get("RIBBON_KILL_ROUNDS", 4))
HEADS = 6
CELLS = 166656
TURNS = 50_000_000  # three of them
PATTERNS = [random_track(n, CELLS // 16) for n in range(64)]


def on_head(head, gate=False):
    return mask("SELECT1", *["WRITE_GATE"] * gate) | head << 4


def write_until_killed(wire, rng, allowed):
    """Keeps `allowed`: for each head, the last synced pattern and every one written since."""
    for step in range(1, 10**6):
        head, pattern = rng.randrange(HEADS), rng.randrange(len(PATTERNS))
        allowed[head].append(pattern)
        halves = [PATTERNS[pattern][:8000], PATTERNS[pattern][8000:]]
        writes = [{"write_cells": {"count": len(half) * 8, "data": half}} for half in halves]
        wire.batch({"lines": on_head(head)}, {"time": step * TURNS, "lines": on_head(head, True)}, writes[0])
        wire.batch(writes[1], {"lines": on_head(head)}, {"delay": 20000, "lines": on_head(head)})
        if rng.random() < 0.1:
            wire.ok(sync={})
            for patterns in allowed:
                del patterns[:-1]


def test_sigkill_loses_no_synced_write_and_tears_no_track(serve):
    rng = random.Random(5)
    allowed = [[None] for _ in range(HEADS)]
    for _ in range(ROUNDS + 1):
        server = serve("d=micropolis-1304,image=disk.rbn")
        wire = Wire(server, attach="d")
        for head in range(HEADS):
            cells = wire.batch({"lines": on_head(head)}, {"time": TURNS, "read_cells": CELLS}).transfers[0].cells.data
            found = None if cells == b"\xaa" * len(cells) else PATTERNS.index(cells)
            assert found in allowed[head]
            allowed[head] = [found]
        killer = threading.Timer(rng.uniform(0, 0.35), server.kill)
        killer.start()
        try:
            write_until_killed(wire, random.Random(rng.random()), allowed)
        except (OSError, AttributeError):  # the connection has gone
            killer.join()
        wire.close()
    assert all(patterns[0] is not None for patterns in allowed)


@pytest.mark.parametrize("version", [1, 2])
def test_a_file_of_each_released_version_opens_whole(serve, version):
    """Made by restoring noise(2048, 1), taking the snapshot, and restoring noise(1024, 2) on head 0.

    Version 2 then had a restore of noise(2048, 3) undone, which is thus its undo point.
    """
    layout = "wd1010-ecc,cylinders=1,heads=2,sectors=2"
    Path("old.rbn").write_bytes(lzma.decompress((ROOT / f"tests/data/version-{version}.rbn.xz").read_bytes()))
    server = serve("d=micropolis-1302,image=old.rbn")
    assert server.dump(layout) == noise(1024, 2) + noise(2048, 1)[1024:]
    if version == 2:
        server.ribbon("snapshot", "undo", "d")
        assert server.dump(layout) == noise(2048, 3)
    server.ribbon("snapshot", "revert", "d", "before")
    assert server.dump(layout) == noise(2048, 1)
