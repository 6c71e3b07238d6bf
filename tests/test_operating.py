"""What reaches a drive from outside its cable while it is held: an operator's events, and failing storage."""
import os
import re
import subprocess
import time
from pathlib import Path

import pytest

from support import images
from support.harness import RIBBON, Console, eventually, read_line, run
from support.tracks import noise
from support.wire import Wire, code, mask
from support.writes import WRITE


@pytest.mark.parametrize("words", [["--mode=plain"], [], ["--mirror"]])
def test_an_operator_changes_a_diskette_under_its_holder(serve, words):
    os.mkdir("shelf")
    for name, byte in (("one", "1001"), ("two", "0100")):
        Path(f"shelf/{name}.hfe").write_bytes(images.hfe({(0, 0): byte * 25000}, 40))
    Path("outside.hfe").write_bytes(images.hfe({}, 1))
    os.symlink("../outside.hfe", "shelf/link.hfe")
    server = serve("d=cdc-9409,image=shelf/one.hfe", args=["--images=shelf", "--record=runs"])
    console = Console(server, *words)
    read = "wait 1s\nread 16"
    assert console.ask("set SELECT1=1 MOTOR_ON=1\n" + read).endswith("9999")
    console.ask("wait 199968us\nset WRITE_GATE=1\nwrite 2222 4\nset WRITE_GATE=0\nwait 199872us\nprint TRACK0")
    server.ribbon("insert", "d", "two.hfe")
    assert console.ask(read).endswith("4444")
    server.ribbon("protect", "d")
    assert console.ask("print WRITE_PROTECT").endswith("=1")
    server.ribbon("protect", "d", "off")
    server.ribbon("eject", "d")
    assert console.ask(read).endswith("0000") and server.listing()["d"]["empty"]
    server.ribbon("insert", "d", "one.hfe")
    assert console.ask(read).endswith("2222")
    for name in ("../outside.hfe", os.path.abspath("outside.hfe"), "link.hfe", "new.rbn"):
        assert "inside the server's image folder" in server.ribbon("insert", "d", name, status=1).stderr
    console.finish()
    run(RIBBON, "replay", *Path("runs").iterdir())


def test_an_operators_events_wait_for_a_paused_holder_and_none_is_lost(serve):
    server = serve("d=cdc-9409", "own=cdc-9409")
    console, admin = Console(server), Wire(server, attach="own")  # one that has a cable is answered at once
    console.ask("set SELECT1=1\nsync")
    before = server.listing()["d"]["counters"]["events"]
    taken = 0
    for _ in range(60):  # a pause lets the holder's library fetch what it has room for
        while code(response := admin.call(operate={"name": "d", "event": {"media": {"action": 3 + taken % 2}}})) == "OK":
            taken += 1
            assert taken < 2000, "the holder's queue has no bound"
        time.sleep(0.02)
    assert code(response) == "LIMIT" and "has yet to take" in response.error.message
    assert server.listing()["d"]["write_protect"] == taken % 2
    assert console.ask("print WRITE_PROTECT").endswith(f"={taken % 2}")
    console.ask("sync")
    assert server.listing()["d"]["counters"]["events"] == before + taken
    eventually(lambda: server.ribbon("eject", "d", status=None).returncode == 0)
    console.finish()


def test_power_faults_and_the_listing(server):
    console = Console(server)
    console.ask("set SELECT1=1 DIRECTION_IN=1 HEAD1=1\nwait 2us\npulse STEP 5us 7 20us\nwait 50ms\n" + WRITE + "sync")
    drive = server.listing()["d"]
    assert (drive["cylinder"], drive["head"], drive["led"]) == (7, 2, True)
    assert (drive["counters"]["seeks"], drive["counters"]["cells_written"]) == (1, 1600)
    watcher = subprocess.Popen(server.command("list", "--watch"), stdout=subprocess.PIPE, bufsize=0)
    assert [read_line(watcher.stdout)[:2] for _ in range(4)] == ["NA", "d "] * 2
    watcher.terminate()
    assert watcher.wait() == 0
    watcher = subprocess.Popen(server.command("list", "--watch"), stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    watcher.stdout.close()
    assert (watcher.stderr.read(), watcher.wait()) == (b"", 0)
    server.ribbon("power", "d", "off")
    assert console.ask("print READY").endswith("=0")
    server.ribbon("power", "d", "on")
    assert console.ask("wait 30s\nprint READY").endswith("=1")
    server.ribbon("fault", "d", "spindle")
    assert console.ask("wait 1s\nprint READY").endswith("=0")
    console.finish()
    assert "not attached" in server.ribbon("power", "d", "off", status=1).stderr
    assert "no removable" in server.ribbon("eject", "d", status=1).stderr
    assert re.search(r"ribbon power by .*: power off on drive d\n", server.log)


def test_a_bare_client_has_an_operators_events_stamped_for_it(server):
    wire = Wire(server, attach="d")
    wire.batch({"lines": 1}, advance_to=500)
    server.ribbon("power", "d", "off")
    assert [(c.time, c.levels) for c in wire.batch(advance_to=900).changes] == [(500, 0)]


def test_a_held_generic_drive_names_the_options_that_a_larger_diskette_needs(serve):
    Path("a.img").write_bytes(noise(368640))
    Path("b.img").write_bytes(noise(737280))
    server = serve("d=floppy-generic,image=a.img", args=["--images=."])
    wire = Wire(server, attach="d")
    assert "floppy-generic,cylinders=80,heads=2 fits" in server.ribbon("insert", "d", "b.img", status=1).stderr
    wire.close()


@pytest.mark.parametrize("model, fault", [("micropolis-1302", "WRITE_FAULT"), ("cdc-9409", "WRITE_PROTECT")])
def test_a_full_disk_reaches_the_controller_as_a_fault(serve, model, fault):
    server = serve(f"d={model},image=d.rbn")
    console = Console(server)
    console.ask("set SELECT1=1 MOTOR_ON=1\nwait 1s\nprint INDEX" if "cdc" in model else "print INDEX")
    server.fill_disk()
    console.ask(WRITE + "print INDEX")
    attempt = f"wait 1ms\nset WRITE_GATE=1\nwrite 4489\nprint {fault}\nset WRITE_GATE=0"
    eventually(lambda: console.ask(attempt).endswith("=1"))
    assert "cannot save" in server.log
    server.make_room()
    eventually(lambda: "being saved again" in server.log)
    console.finish()


def test_a_holders_own_protection_stops_whole_tracks_too(serve):
    wire = Wire(serve("d=micropolis-1302,image=d.rbn"), attach="d")
    wire.batch({"media": {"address": 1, "action": "PROTECT"}})
    for kind in ("store", "stage"):
        assert "write-protected" in wire.call(**{kind: {"address": 1}}).error.message
    wire.batch({"media": {"address": 1, "action": "UNPROTECT"}})
    wire.ok(store={"address": 1})


def test_and_outlasts_a_spell_of_failing_saves(serve):
    server = serve("d=cdc-9409,image=d.rbn")
    wire = Wire(server, attach="d")
    server.fill_disk()
    wire.batch({"lines": mask("SELECT1", "MOTOR_ON")}, {"delay": 10**9, "lines": mask("SELECT1", "MOTOR_ON", "WRITE_GATE")},
               {"write_cells": {"count": 16, "data": b"\x44\x89"}}, {"lines": 0}, {"media": {"address": 1, "action": "PROTECT"}})
    eventually(lambda: "cannot save" in server.log)
    server.make_room()
    eventually(lambda: "being saved again" in server.log)
    wire.batch()
    assert "write-protected" in wire.call(store={"address": 1}).error.message
