"""Runs the cmocka programs of unit/, each with a server of its own to use if it likes."""
import re
import shlex
from pathlib import Path

import pytest

from support.harness import BUILD, RIBBOND, run

PROGRAMS = sorted(path.stem for path in (Path(__file__).parent / "unit").glob("test_*.c*"))
DRIVES = ["st506=micropolis-1304,ephemeral=on", "a=micropolis-1304,ephemeral=on", "b=micropolis-1302", "locked=micropolis-1302,write_protect=on",
          "rodime=rodime-3055,ephemeral=on", "wren=cdc-9415-3-21,ephemeral=on,start=cold",
          "priam=priam-3350,ephemeral=on,start=cold", "floppy=cdc-9409,ephemeral=on,start=cold",
          "hs=cdc-9409,ephemeral=on,shunt=hs,hard_sectors=16,speed=+3%"]
DRIVES += [f"{name}={name.replace('+', ',').replace(':', '=')},ephemeral=on"
           for name in re.findall(r'"(.*?)"', (Path(__file__).parent / "unit" / "cables.inc").read_text())]


@pytest.mark.parametrize("name", PROGRAMS)
def test_program(name):
    done = run(RIBBOND, *(f"--drive={drive}" for drive in DRIVES), "--run",
               "exec " + shlex.quote(str(BUILD / "tests" / name)))
    assert re.search(r"PASSED +\] [1-9]", done.stderr)
    if skipped := re.findall(r"SKIPPED \] (\w+)$", done.stderr, re.M):
        pytest.skip(f"this system cannot run {skipped}; the rest passed")
