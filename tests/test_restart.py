"""A server that stops, or is killed, under its clients."""
import contextlib
import itertools
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from support import images
from support.files import query
from support.harness import RIBBON, RIBBOND, ROOT, SANITIZED, Console, eventually, python_environment, read_line, run
from support.lab import make_diskettes, make_users
from support.proxy import Meddler, Relay
from support.restarts import GRACE, LOST, Restartable, paused_writer, wake
from support.tracks import noise
from support.wire import Wire, code
from support.writes import DRIVE, first_cells, tell, write

ROUNDS = int(os.environ.get("RIBBON_KILL_ROUNDS", 12))


@contextlib.contextmanager
def restarts(server, seed, longest):
    """A thread, for the caller to start, that goes through the rounds. It ends early if the test fails."""
    rng, over = random.Random(seed), threading.Event()

    def work():
        for _ in range(ROUNDS):
            if not over.wait(rng.uniform(0, longest) if rng.random() < 0.8 else 0):
                server.again(rng.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM]))

    thread = threading.Thread(target=work)
    try:
        yield thread
    finally:
        over.set()
        if thread.is_alive():
            thread.join()


def random_statements(rng):
    """Writes of every kind on two drives, with gates left open over syncs, head switches and waits."""
    address = rng.randint(1, 2)
    yield f"set SELECT1={int(address == 1)} SELECT2={int(address == 2)} HEAD0={rng.randrange(2)} DIRECTION_IN={rng.randrange(2)}"
    yield f"wait 20us\npulse STEP 5us {rng.randint(1, 3)} 50us\nuntil SEEK_COMPLETE=1\nwait {rng.randint(1, 20000)}us"
    yield "read 64\nset WRITE_GATE=1"
    for _ in range(rng.randint(1, 4)):
        choice = rng.random()
        yield (f"write {rng.choice(['4489', '5555', '9249', '2492'])} {rng.randint(1, 9000)}" if choice < 0.6 else
               "writeflux " + " ".join(str(rng.choice([190, 285, 380])) for _ in range(300)) if choice < 0.9 else
               f"set HEAD0={rng.randrange(2)}" if choice < 0.99 else "sync")
    yield "set WRITE_GATE=0\nwait 50us"


@pytest.mark.parametrize("listen", ["127.0.0.1:0", "unix:socket"])
def test_random_restarts_change_nothing_that_a_writer_sees_or_leaves(serve, listen):
    """The expected results are those of plain mode, on a server that is left alone."""
    drives = ["a=micropolis-1302,image={}a.rbn", "b=rodime-3025,image={}b.rbn"]
    words = ["run", "--drive=1=a", "--drive=2=b"]
    server = Restartable(serve, *(drive.format("") for drive in drives), listen=listen)
    rng = random.Random(listen)
    with open("out", "w") as out, open("errors", "w") as errors, open("script.bus", "w") as script, subprocess.Popen(
            server.now.command(*words, "--cache=0", "-"), stdin=subprocess.PIPE, stdout=out, stderr=errors, text=True
    ) as writer, restarts(server, listen, 0.35) as killer:
        eventually(lambda: "attached drive b" in server.now.log and Path("b.rbn-lease").exists())
        time.sleep(0.1)
        killer.start()
        while killer.is_alive() and writer.poll() is None:
            for statement in random_statements(rng):
                print(statement, file=script)
                print(statement, file=writer.stdin, flush=True)
            time.sleep(0.01)
    assert writer.returncode == 0, Path("errors").read_text()[-1000:]
    calm = serve(*(drive.format("calm-") for drive in drives))
    assert calm.ribbon(*words, "--mode=plain", "script.bus").stdout == Path("out").read_text()
    for name in "ab":
        calm.ribbon("pull", name, f"calm-{name}.emu")
        server.now.ribbon("pull", name, f"{name}.emu")
        assert Path(f"{name}.emu").read_bytes() == Path(f"calm-{name}.emu").read_bytes()
    assert not list(Path().glob("*lease"))


def test_a_whole_restore_outlasts_restarts_and_cut_links(serve):
    server, layout = Restartable(serve, DRIVE), "wd1010-ecc,cylinders=200"
    with Relay(server.now, delay_ms=2, cut_bytes=3_000_000) as relay, restarts(server, 1, 0.3) as killer:
        for seed in itertools.count():
            Path("in.img").write_bytes(noise(200 * 2 * 8704, seed))
            with subprocess.Popen([RIBBON, "restore", "d", "in.img", "--layout", layout, "--server", relay.address, "--wait"],
                                  stderr=subprocess.PIPE, text=True) as restore:
                if not seed:
                    eventually(lambda: Path("d.rbn-wal").exists())
                    killer.start()
                errors = restore.communicate()[1]
            assert restore.returncode == 0 or "the layout" not in errors and LOST not in errors and "tracks, up" not in errors, errors
            if not killer.is_alive() and not restore.returncode:
                break
    assert server.now.dump(layout) == Path("in.img").read_bytes()


BRIDGE = """
import ribbon, sys
with ribbon.attach("d", mode="realtime") as cable:
    cable.set(SELECT1=1)
    while not cable.get("READY"):
        cable.wait(1000)
    for head, cells in enumerate(sys.stdin):
        cable.set(HEAD0=head)
        cable.wait(1000000)
        cable.until(INDEX=1)
        cable.set(WRITE_GATE=1)
        cable.write_cells(bytes.fromhex(cells) * 4)
        cable.set(WRITE_GATE=0)
        print(cable.get("READY"), flush=True)
"""


@pytest.mark.skipif(SANITIZED, reason="skipped: Python cannot load a sanitized library")
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_in_real_time_writes_go_on_while_the_server_is_away(serve, how):
    server = Restartable(serve, "d=st506-generic,cylinders=4,heads=2,image=d.rbn")
    with subprocess.Popen([sys.executable, "-c", BRIDGE], env=python_environment(RIBBON_SERVER=server.listen), bufsize=0,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as bridge:
        for cells in (b"4489\n", b"5224\n"):
            bridge.stdin.write(cells)
            assert read_line(bridge.stdout) == "True\n"
            server.now.stop(how, 0 if how == signal.SIGTERM else -how)
        server.start()
    assert bridge.returncode == 0 and [first_cells(server.now, head) for head in (0, 1)] == ["4489", "5224"]


def test_writes_are_saved_after_a_restart_though_the_program_is_idle(serve):
    server = Restartable(serve, DRIVE, listen="unix:socket")
    console = Console(server.now)
    tell(console, write("4489"))
    server.again()
    eventually(lambda: "has its cable back" in server.now.log)
    eventually(lambda: query("SELECT count(*) FROM tracks", "d.rbn") == [(1,)])
    console.kill()
    assert first_cells(server.again()) == "4489"


@pytest.mark.parametrize("listen", ["127.0.0.1:0", "unix:socket"])
def test_nobody_else_gets_the_drives_meanwhile(serve, listen):
    run(RIBBOND, "--drive=p=micropolis-1302,image=p.rbn", "--run", "true")
    server = Restartable(serve, DRIVE, "p=micropolis-1302,image=p.rbn,write_protect=on", listen=listen)
    console = paused_writer(server, drives=["1=d", "2=p"])
    for _ in range(2):
        for name in "dp":
            assert "may yet resume" in server.start().script("", drives=[f"1={name}"], status=1).stderr
            assert "ribbon run" in server.now.listing()[name]["holder"]
            server.now.kill()
    server.start()
    wake(console)
    assert first_cells(server.now, 1) == "5224"


def test_the_drives_are_free_when_the_client_has_gone_or_is_late_or_is_released(serve):
    server = Restartable(serve, DRIVE, listen="unix:socket")
    paused_writer(server).kill()
    assert first_cells(server.start()) == "4489"
    console = paused_writer(server)
    server.start().ribbon("release", "d")
    assert "lease on drive d was broken" in wake(console, 1) and first_cells(server.now, 1) == "aaaa"
    console = paused_writer(server)
    os.utime("d.rbn-lease", (time.time() - 101,) * 2)
    assert first_cells(server.start(), 1) == "aaaa"
    console.kill()


def test_a_client_that_is_too_late_has_its_writes_saved_and_is_told(serve):
    server = Restartable(serve, DRIVE, args=["--limit=grace=1s"])
    console = paused_writer(server)
    server.start().script("", "--wait")
    time.sleep(1.1)
    errors = wake(console, 1)
    assert "grace period has passed" in errors and LOST in errors and first_cells(server.now, 1) == "5224"


@pytest.mark.parametrize("change", ["written", "reverted", "older copy", "other file", "other model"])
def test_a_disk_that_has_been_changed_is_never_overwritten(serve, change):
    server = Restartable(serve, DRIVE)
    server.now.ribbon("snapshot", "create", "d", "blank")
    shutil.copy("d.rbn", "older.rbn")
    console = paused_writer(server)
    os.rename("d.rbn-lease", "aside")
    other = serve(DRIVE)
    if change == "written":
        other.script(write("1249"))
    if change == "reverted":
        other.ribbon("snapshot", "revert", "d", "blank")
    other.stop()
    if change == "older copy":
        shutil.copy("older.rbn", "d.rbn")
    os.rename("aside", "d.rbn-lease")
    server.start({"other file": "d=micropolis-1302,image=older.rbn", "other model": DRIVE.replace("1302", "1303")}.get(change, DRIVE))
    errors = wake(console, 1)
    assert re.search("has been changed|other settings", errors) and LOST in errors
    assert first_cells(server.now, 1) == "aaaa"


def test_a_cable_with_a_disposable_drive_saves_the_kept_one_and_ends(serve):
    server = Restartable(serve, DRIVE, "e=micropolis-1302,ephemeral=on")
    console = Console(server.now, drives=["1=d", "2=e"])
    tell(console, write("4489"))
    server.again()
    tell(console, write("1249", address=2))
    for _ in range(3):
        time.sleep(0.06)
        tell(console, write("4489") + "sync\n")
    tell(console, write("5224", 1))
    server.again()
    errors = console.finish(status=1)
    assert "only in memory" in errors and LOST in errors and first_cells(server.now, 1) == "5224"


def test_an_inserted_diskette_and_an_operators_switch_come_back_with_the_cable(serve):
    make_diskettes()
    for drive in ("f=cdc-9409,image=disks/a.img,write_protect=on", "f=cdc-9409,empty=on"):
        server = Restartable(serve, drive, args=[GRACE, "--images=disks"])
        console = Console(server.now, drives=["1=f"])
        tell(console, "set SELECT1=1 MOTOR_ON=1\n")
        server.now.ribbon("insert", "f", "b.img")
        server.now.ribbon("protect", "f", "off")
        for cells in ("4489", "5224"):
            tell(console, f"wait 1s\nuntil INDEX=0\nuntil INDEX=1\nset WRITE_GATE=1\nwrite {cells} 4\nset WRITE_GATE=0\nsync\n")
            server.again()
        console.finish()
        assert first_cells(server.now, name="f") == "5224" and not Path("disks/a.img.rbn").exists()
        server.now.stop()
        for path in Path("disks").glob("b.img.rbn*"):
            path.unlink()


@pytest.mark.parametrize("drive, diskettes", [
    ("floppy-generic", ["40.img"]), ("floppy-generic,rpm=360,rate=500", ["40.img"]), ("cdc-9409,image=disks/40.img", ["42.imd"]),
    ("cdc-9409,image=disks/42.imd", ["40.img"]), ("cdc-9409,image=disks/40.img", ["42.imd", "40.img"]),
    ("cdc-9409,image=disks/42.imd", ["40.img", "42.imd"])])
def test_so_does_one_of_another_shape(serve, drive, diskettes):
    os.mkdir("disks")
    Path("disks/40.img").write_bytes(b"a" * 368640)
    Path("disks/42.imd").write_bytes(images.imd([(5, c, 0, 2, [(c, 1, 2, b"x")]) for c in range(42)]))
    server = Restartable(serve, f"f={drive}", args=[GRACE, "--images=disks"])
    console = Console(server.now, drives=["1=f"])
    tell(console, "set SELECT1=1 MOTOR_ON=1\n")
    for name in diskettes:
        server.now.ribbon("insert", "f", name)
        tell(console, "sync\n")
    for cells in ("4489", "5224"):
        tell(console, f"wait 1s\nuntil INDEX=0\nuntil INDEX=1\nset WRITE_GATE=1\nwrite {cells} 4\nset WRITE_GATE=0\nsync\n")
        server.again()
    console.finish()
    assert first_cells(server.now, name="f") == "5224"


@pytest.mark.parametrize("kind", ["plain", "another revision"])
def test_where_a_cable_cannot_carry_on_sigterm_saves_and_the_error_says_so(serve, kind):
    server = serve(DRIVE)
    if kind != "plain":
        def as_another(request):
            request.attach.revision and setattr(request.attach, "revision", 999)
        Meddler(server, on_request=as_another)
    console = Console(server, *["--mode=plain"] * (kind == "plain"))
    tell(console, write("4489"))
    server.stop()
    assert LOST in console.finish(status=1)
    assert first_cells(serve(DRIVE)) == "4489"


@pytest.mark.skipif(SANITIZED, reason="skipped: it waits for 33 s, which is enough to do once")
def test_a_grace_period_longer_than_the_default_timeout_is_waited_for(serve):
    server = Restartable(serve, DRIVE, args=["--limit=grace=120s"])
    console = Console(server.now)
    tell(console, write("4489"))
    server.now.kill()
    time.sleep(33)
    server.start()
    console.finish()
    assert first_cells(server.now) == "4489"


def test_a_timeout_that_was_chosen_cuts_the_wait_short(serve):
    server = Restartable(serve, DRIVE)
    console = Console(server.now, "--timeout=300ms")
    tell(console, write("4489"))
    server.now.kill()
    assert "within 300 ms" in console.finish(status=1)


def test_a_stopping_server_lets_a_client_wait_for_the_next(serve):
    server = serve(DRIVE, listen="unix:socket", args=[GRACE])
    holder, late = Wire(server, hello=False), Wire(server, hello=False)
    token = holder.ok(hello={"version": 1, "resumable": True}).welcome.token
    holder.ok(id=1, attach={"drives": [{"address": 1, "name": "d"}]})
    server.process.terminate()
    try:
        for number in itertools.count(2):
            if not Path("socket").exists() or not holder.call(id=number, ping={}):
                break
        response = late.call(hello={"version": 1, "resume": token})
    except ConnectionError:
        response = None
    if not response:
        pytest.skip("skipped: the server had stopped before it could be asked")
    assert code(response) == "CONNECTION" and server.process.wait() == 0


def test_a_checkpoint_gives_no_right_and_is_checked(serve):
    server = Restartable(serve, DRIVE)
    wire = Wire(server.now, hello=False)
    wire.ok(hello={"version": 1, "notices": True})
    revision = int(re.search(r"RB_MODEL_REVISION (\d+)", (ROOT / "drives/digest.h").read_text())[1])
    state = wire.call(id=1, attach={"drives": [{"address": 1, "name": "d"}], "revision": revision}).checkpoint.state
    server.again()

    def hand_back(checkpoint):
        wire = Wire(server.now, hello=False)
        response = wire.call(hello={"version": 1, "notices": True, "checkpoint": checkpoint})
        wire.close()
        return response

    for spoilt in (state[:-1], state[:40], state[:-40] + b"\x7f" * 40, b"x"):
        assert code(hand_back(spoilt)) in ("GONE", "BUSY")
    make_users()
    server.now.stop()
    server = Restartable(serve, "d=micropolis-1302,image=e.rbn", args=[GRACE, "--config=lab.ini"])
    console = paused_writer(server, "--key=user")
    server.start("d=micropolis-1302,image=e.rbn,write_protect=on").client_args = ["--key=boss"]
    assert "only an admin" in wake(console, 1) and first_cells(server.now, 1) == "aaaa"
