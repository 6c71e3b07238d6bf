"""Run by make test-arm, with one end on 32-bit ARM. In predicted mode, any difference between the ends is an error."""
from pathlib import Path

import pytest

from support.harness import RIBBON, RIBBOND
from support.tracks import noise


def test_one_end_is_emulated():
    assert sorted(b"qemu-arm" in Path(program).read_bytes()[:40] for program in (RIBBON, RIBBOND)) == [False, True]


@pytest.mark.parametrize("drive, layout, size", [
    ("micropolis-1302", "pc,cylinders=40", 40 * 2 * 17 * 512), ("rodime-3025,speed=+0.3%", "xebec,cylinders=9,heads=3", 9 * 3 * 17 * 512),
    ("cdc-9415-3-21", "wren,cylinders=9", 9 * 3 * 32 * 256), ("priam-3350,sector_length=560", "priam-soft,cylinders=9,sectors=35", 9 * 3 * 35 * 512),
    ("cdc-9409", "ibm-mfm", 368640), ("cdc-9409", "ibm-fm,heads=1", 40 * 16 * 128)])
def test_a_predicted_restore_and_dump(serve, drive, layout, size):
    server = serve(f"d={drive},image=d.rbn")
    assert "plain mode" not in server.restore(layout, content := noise(size), "--strict").stderr
    server.stop()
    assert serve(f"d={drive},image=d.rbn").dump(layout, "--strict") == content
