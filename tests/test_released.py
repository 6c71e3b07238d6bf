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


def test_python_has_the_error_codes_of_the_header():
    facts = (DATA / "released.txt").read_text()
    in_c = dict(re.findall(r"c enum ribbon_status RIBBON_(?:ERR_)?(\w+) (\d+)", facts))
    assert in_c and dict(re.findall(r"python Status\.(\w+) (\d+)", facts)) == in_c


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
