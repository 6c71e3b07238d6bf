"""Two things at once: an operator's action or a reload, and a restart or a full disk."""
import os
import signal
import time
from pathlib import Path

import pytest

from support import version1
from support.harness import Console, eventually
from support.lab import make_diskettes, make_users
from support.restarts import GRACE, Restartable, paused_writer, wake
from support.writes import DRIVE, first_cells, tell, write

CONFIG = [GRACE, "--config=lab.ini"]


def section(name, image, more="", model="micropolis-1302"):
    return f"[drive {name}]\nmodel={model}\nimage={image}\n{more}\n"


def with_users(serve, drive):
    make_users()
    return Restartable(serve, drive, args=CONFIG)


@pytest.mark.parametrize("mode", ["predicted", "plain"])
def test_a_sync_fails_if_a_changed_diskette_could_not_be_saved(serve, mode):
    make_diskettes()
    server = serve("f=cdc-9409,image=disks/a.img", args=["--images=disks"])
    console = Console(server, f"--mode={mode}", drives=["1=f"])
    tell(console, "set SELECT1=1 MOTOR_ON=1\nwait 1s\nuntil INDEX=1\nset WRITE_GATE=1\nwrite 4489 4\n")
    server.ribbon("insert", "f", "b.img")
    server.fill_disk()
    assert "changed before its writes could be saved" in console.finish("set WRITE_GATE=0\nwait 1s\nsync\n", status=1)
    server.stop(status=1)


def test_a_cable_that_a_full_disk_protected_writes_again_after_a_restart(serve):
    server = Restartable(serve, DRIVE)
    console = Console(server.now)
    tell(console, write("4489") + "sync\n")
    server.now.fill_disk()
    tell(console, write("5224", 1))
    eventually(lambda: "cannot save" in server.now.log)
    server.now.stop(status=1)
    server.start()
    eventually(lambda: "has its cable back" in server.now.log)
    console.finish("sync\n" + write("1249"))
    assert [first_cells(server.now, head) for head in (0, 1)] == ["1249", "5224"]


@pytest.mark.parametrize("first", [True, False])
def test_but_not_if_its_holder_had_protected_the_drive_too(serve, first):
    server = Restartable(serve, "d=cdc-9409,image=d.rbn")
    console = Console(server.now)
    tell(console, "set MOTOR_ON=1\nwait 1s\n" + write("4489") + "sync\n")
    server.now.fill_disk()
    tell(console, write("5224", 1) + "protect on\n" * first)
    eventually(lambda: "cannot save" in server.now.log)
    if not first:
        eventually(lambda: console.ask("print WRITE_PROTECT").endswith("=1"))
        tell(console, "protect on\n")
    tell(console, "read 16\n")
    eventually(lambda: server.now.listing()["d"]["counters"]["cells_read"])
    server.now.stop(status=1)
    server.start()
    console.finish("sync\nsync\nexpect WRITE_PROTECT=1\n")


def test_a_change_that_a_full_disk_put_off_is_made_when_there_is_room(serve):
    Path("lab.ini").write_text(section("d", "d.rbn"))
    server = serve(args=CONFIG)
    server.fill_disk()
    server.script(write("4489"), status=1)
    server.reload(section("d", "d.rbn", "write_protect=on"))
    server.make_room()
    eventually(lambda: "drive d: changed" in server.log)
    assert first_cells(server) == "4489"


def test_a_cable_outlasts_a_restart_in_the_middle_of_a_migration(serve):
    version1.make("d.rbn", {(5, 0): version1.track(5, 0, bytes(8704))})
    server = Restartable(serve, DRIVE)
    console = Console(server.now)
    tell(console, "set SELECT1=1\nwait 1ms\nread 16\n")
    server.now.process.send_signal(signal.SIGSTOP)
    tell(console, write("4489"))
    server.now.kill()
    os.utime("d.rbn", (time.time() + 1,) * 2)
    server.start()
    console.finish()
    assert first_cells(server.now) == "4489"


def test_a_cable_outlasts_a_restart_after_its_drive_was_renamed(serve):
    Path("lab.ini").write_text(section("d", "d.rbn"))
    server = Restartable(serve, args=CONFIG)
    console = paused_writer(server)
    server.start().reload(section("e", "d.rbn"))
    eventually(lambda: Path("d.rbn-lease").read_bytes().endswith(b"e"))
    server.again()
    wake(console)
    assert first_cells(server.now, 1, "e") == "5224"


@pytest.mark.parametrize("restarts_after", [False, True])
def test_a_protect_around_a_restart_stops_later_writes_and_no_earlier_one(serve, restarts_after):
    server = with_users(serve, DRIVE)
    console = paused_writer(server, "--key=user")
    server.start().ribbon("protect", "d", "on", "--key=boss")
    if restarts_after:
        eventually(lambda: not Path("d.rbn-lease").read_bytes().endswith(b"d"))
        server.again()
    console.process.send_signal(signal.SIGCONT)
    console.finish("sync\n" + write("1249"))
    server.now.client_args = ["--key=boss"]
    assert [first_cells(server.now, head) for head in (0, 1)] == ["4489", "5224"]


def test_a_restart_lets_no_holder_undo_an_eject(serve):
    make_diskettes()
    server = with_users(serve, "f=cdc-9409,image=disks/a.img")
    console = Console(server.now, "--key=user", drives=["1=f"])
    tell(console, "wait 1ms\n")
    server.now.ribbon("eject", "f", "--key=boss")
    tell(console, "sync\n")
    server.again(signal.SIGTERM)
    assert "only an admin" in console.finish("sync\ninsert\nsync\n", status=1)


def test_a_released_holder_writes_nothing_however_late_it_comes(serve):
    server = Restartable(serve, DRIVE, args=["--limit=grace=2s"])
    console = paused_writer(server)
    os.utime("d.rbn-lease", (time.time() + 60,) * 2)
    server.start().ribbon("release", "d")
    time.sleep(2.2)
    assert "was broken" in wake(console, 1) and first_cells(server.now, 1) == "aaaa"


def test_an_idle_holder_of_a_changed_diskette_holds_up_no_other_drive(serve):
    make_diskettes()
    floppy = "[server]\nimages=disks\n" + section("f", "disks/a.img", model="cdc-9409")
    Path("lab.ini").write_text(floppy + section("d", "d.rbn"))
    server = serve(args=CONFIG)
    console = Console(server, drives=["1=f"])
    tell(console, "wait 1ms\n")
    server.ribbon("insert", "f", "b.img")
    server.reload(floppy + section("d", "d.rbn", "write_protect=on"))
    eventually(lambda: "drive d: changed" in server.log)
    console.finish()


def test_two_drives_swap_their_files_while_one_is_held(serve):
    Path("lab.ini").write_text(section("d", "x.rbn") + section("e", "y.rbn"))
    server = serve(args=CONFIG)
    console = Console(server)
    tell(console, write("4489"))
    server.reload(section("d", "y.rbn") + section("e", "x.rbn"))
    time.sleep(0.1)
    console.finish()
    assert [first_cells(server, name=name) for name in "ed"] == ["4489", "aaaa"]
