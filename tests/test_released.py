"""What has been released stays as it is. test_durability.py opens the released .rbn files."""
import json
import lzma
import re
from pathlib import Path

from support.harness import RIBBON, ROOT, data, run
from support.surface import surface

DATA = ROOT / "tests/data"


def test_nothing_released_has_changed_and_nothing_is_added_unawares():
    released, present = set((DATA / "released.txt").read_text().splitlines()), surface()
    assert sorted(released - present) == [], "programs rely on these"
    assert sorted(present - released) == [], "add these to released.txt, if they are to stay for good"


def test_the_protocol_and_python_have_the_numbers_of_the_headers():
    facts = (DATA / "released.txt").read_text()
    for c_kind, kind in (("status RIBBON_(?:ERR_)?", "Error.Code"), ("line RIBBON_LINE_", "Line"),
                         ("fault RIBBON_FAULT_", "Fault.Kind"), ("media_action RIBBON_MEDIA_", "Media.Action")):
        in_c = dict(re.findall(rf"c enum ribbon_{c_kind}(\w+) (\d+)", facts))
        on_the_wire = {name: number for number, name in re.findall(rf"proto ribbon.v1.{kind} (\d+) (\w+)", facts)}
        if kind == "Error.Code":
            assert dict(re.findall(r"python Status\.(\w+) (\d+)", facts)) == in_c
            in_c = {name: number for name, number in in_c.items() if name not in ("DRIVE", "SECTOR", "MISMATCH")}
        assert in_c and in_c.items() <= on_the_wire.items()


def test_every_part_has_the_same_version():
    version = run(RIBBON, "--version").stdout.split()[1]
    assert f'\nversion = "{version}"\n' in (ROOT / "pyproject.toml").read_text()
    assert json.loads((ROOT / "client_lib/mame/plugin.json").read_text())["plugin"]["version"] == version


def test_a_version_1_recording_replays(serve):
    """It steps to cylinder 3, and writes 4489 twenty times from INDEX."""
    Path("old.rec").write_bytes(lzma.decompress((DATA / "version-1.rec.xz").read_bytes()))
    assert "with 1 transfers" in run(RIBBON, "replay", "--strict", "old.rec").stdout
    server = serve("d=micropolis-1302")
    server.ribbon("replay", "--drive=1=d", "old.rec")
    look = "set SELECT1=1 DIRECTION_IN=1\nwait 2us\npulse STEP 5us 3 20us\nuntil SEEK_COMPLETE=1\nuntil INDEX=1\nread 336\n"
    assert data(server.script(look).stdout) == [b"\x44\x89" * 20 + b"\xaa\xaa"]
