"""Sharing a pool: leases, resume, copies, live operation, several servers and limits."""
import os
import re
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from support import images
from support.harness import RIBBON, Console, data, eventually, read_line, run
from support.proxy import Relay
from support.tracks import noise
from support.wire import Wire, code, connect, mask, request

TRACK = "wd1010-ecc,cylinders=1,heads=1"
WRITE = "set SELECT1=1 WRITE_GATE=1\nwrite 4489 100\nset WRITE_GATE=0\nwait 20us\n"
READ = "set SELECT1=1\nread 32\n"


def held(server, *words, **options):
    console = Console(server, *words, **options)
    console.ask("set SELECT1=1\nprint INDEX")
    return console


def queued(server, *drives):
    before = server.log.count("waiting for")
    console = Console(server, "--wait", drives=drives)
    eventually(lambda: server.log.count("waiting for") > before)
    return console


def test_any_free_drive_by_model_or_tag(serve):
    server = serve("a=micropolis-1302,tags=x", "b=rodime-3025,tags=x+y", "f=cdc-9409,tags=x")
    console = held(server, drives=["1=tag:x", "2=model:Micropolis-1302"])
    assert [name for name, drive in server.listing().items() if drive["holder"]] == ["a", "b"]
    assert re.search(r"drive b is busy.*ribbon run by .* since \d{4}-", server.script("", drives=["1=tag:y"], status=1).stderr)
    assert "busy" in server.script("", "--wait=50ms", drives=["1=a"], status=1).stderr
    assert "no drive that matches 'tag:z'" in server.script("", drives=["1=tag:z"], status=1).stderr
    assert "too few" in server.script("", drives=["1=tag:y", "2=tag:y"], status=1).stderr
    assert "their interfaces differ" in server.script("", drives=["1=tag:y", "2=f"], status=1).stderr
    console.finish()


def test_the_queue_is_fair_and_cannot_deadlock(serve):
    server = serve("a=micropolis-1302", "b=micropolis-1302")
    holder = held(server, drives=["1=a"])
    both, quitter, crossed = queued(server, "1=a", "2=b"), queued(server, "1=b"), queued(server, "1=b", "2=a")
    assert "kept for a cable" in server.script("", drives=["1=b"], status=1).stderr
    quitter.kill()
    holder.finish()
    for console in (both, crossed):
        assert console.ask("print READY") == "t=0 READY=0"
        console.finish()


def test_a_dead_clients_lease_expires_and_a_paused_ones_does_not(serve):
    server = serve("d=micropolis-1302", "e=micropolis-1302", args=["--limit=grace=300ms", "--limit=liveness=3s"])
    paused, dead = held(server), held(server, drives=["1=e"])
    paused.process.send_signal(signal.SIGSTOP)
    dead.kill()
    server.script("", "--wait", drives=["1=e"])
    assert "lease has expired" in server.log
    assert "busy" in server.script("", "--wait=6s", status=1).stderr
    paused.process.send_signal(signal.SIGCONT)
    paused.finish(WRITE)


def test_a_pause_longer_than_the_timeout_in_the_middle_of_a_wait(server):
    with Relay(server, delay_ms=100) as relay:
        console = held(server, "--mode=plain", "--timeout=2s")
        console.process.stdin.write(b"read 16\n")
        eventually(lambda: run(RIBBON, "list", "--json", "--server", relay.direct).stdout.count('"cells_read": 16'))
        console.process.send_signal(signal.SIGSTOP)
        time.sleep(2.5)
        console.process.send_signal(signal.SIGCONT)
        console.finish()


@pytest.mark.parametrize("mode", ["plain", "predicted"])
def test_a_broken_lease_writes_nothing(server, mode):
    console = held(server, "--mode", mode)
    server.ribbon("release", "d")
    assert "was broken by" in console.finish(WRITE + "sync\n", status=1)
    assert data(server.script(READ).stdout) == [b"\xaa" * 4]


@pytest.mark.parametrize("mode, cylinders, most", [("predicted", 830, 6_000_000), ("plain", 12, 150_000),
                                                   ("predicted", 100, 300_000)])
def test_a_link_cut_at_random_during_a_whole_restore(serve, mode, cylinders, most):
    run(RIBBON, "keygen", "k")
    server = serve("d=micropolis-1302,image=d.rbn", args=["--key=k"])
    server.client_args = ["--key=k", "--mode", mode]
    layout, content = f"wd1010-ecc,cylinders={cylinders}", noise(cylinders * 2 * 17 * 512)
    with Relay(server, cut_bytes=most) as relay:
        server.restore(layout, content)
        assert server.dump(layout) == content
    assert relay.cuts >= 5 and server.log.count("resumed") >= 5


def test_each_event_is_applied_once(server):
    first = Wire(server, hello=False)
    token = first.ok(hello={"version": 1, "resumable": True}).welcome.token
    first.ok(id=1, attach={"drives": [{"address": 1, "name": "d"}]})
    lines = mask("SELECT1", "DIRECTION_IN")
    step = {"events": [{"lines": lines}, {"delay": 10**8, "lines": lines | mask("STEP")}, {"delay": 5000, "lines": lines}]}
    before = first.ok(id=2, batch=step)
    second = Wire(server, hello=False)
    assert code(second.call(hello={"version": 1, "resume": bytes(16)})) == "GONE"
    second.ok(hello={"version": 1, "resume": token})
    assert first.receive() is None
    assert second.ok(id=2, batch=step) == before
    assert second.ok(id=3, received=2, batch=step).result.forecast[-1].cylinder == 2


def test_after_a_restart_a_plain_client_is_told_and_synced_writes_are_there(serve):
    server = serve("d=micropolis-1302,image=d.rbn")
    console = Console(server, "--mode=plain")
    console.ask(WRITE + "sync")
    server.kill()
    server = serve("d=micropolis-1302,image=d.rbn", listen=server.address)
    assert "server has restarted" in console.finish("sync\n", status=1)
    assert data(server.script(READ).stdout) == [b"\x44\x89" * 2]


def test_snapshots(serve):
    server = serve("d=micropolis-1302,image=d.rbn", "m=micropolis-1302")
    odd = "it's; \"2\""
    server.ribbon("snapshot", "create", "d", "blank")
    for seed, name in enumerate(["one", odd]):
        server.restore(TRACK, noise(8704, seed))
        server.ribbon("snapshot", "create", "d", name)
    console = Console(server)
    console.ask(WRITE + "sync")
    server.ribbon("snapshot", "create", "d", "live")
    assert "busy" in server.ribbon("snapshot", "revert", "d", "one", status=1).stderr
    console.finish()
    server.ribbon("snapshot", "revert", "d", "blank")
    assert data(server.script(READ).stdout) == [b"\xaa" * 4]
    server.ribbon("snapshot", "revert", "d", "one")
    assert server.dump(TRACK) == noise(8704, 0)
    server.ribbon("snapshot", "delete", "d", "one")
    for words, cause in ((["create", "d", "live"], "exists"), (["revert", "d", "one"], "no snapshot"), (["create", "m", "x"], "no image")):
        assert cause in server.ribbon("snapshot", *words, status=1).stderr
    server.stop()
    server = serve("d=micropolis-1302,image=d.rbn")
    assert list(server.snapshots()) == ["blank", odd, "live"]
    server.ribbon("snapshot", "revert", "d", odd)
    assert server.dump(TRACK) == noise(8704, 1)
    server.ribbon("snapshot", "revert", "d", "live")
    assert data(server.script(READ).stdout) == [b"\x44\x89" * 2]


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
    console, admin = held(server), Wire(server, attach="own")  # one that has a cable is answered at once
    console.ask("sync")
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


def test_pull_and_push(serve):
    server = serve("d=micropolis-1302,image=d.rbn", "f=cdc-9409", "p=priam-3350,sector_length=304")
    server.restore("wd1010-ecc,cylinders=3", noise(6 * 8704))
    server.ribbon("pull", "d", "out.emu")
    Path("small.img").write_bytes(noise(8704, 2))
    server.ribbon("push", "d", "small.img", "--layout", TRACK)
    assert server.ribbon("dump", "d", "-", text=False).stdout == noise(8704, 2)
    server.ribbon("push", "d", "out.emu")
    assert server.dump("wd1010-ecc,cylinders=3") == noise(6 * 8704)
    Path("pc.img").write_bytes(noise(368640))
    assert "cdc-9409 fits" in server.ribbon("push", "d", "pc.img", status=1).stderr
    server.ribbon("push", "f", "pc.img")
    server.ribbon("eject", "f")
    Path("other.img").write_bytes(bytes(368640))
    for verb in ("push", "pull"):
        assert "no diskette" in server.ribbon(verb, "f", "other.img", status=1).stderr
    wire = Wire(server, attach="f")
    assert "no diskette" in wire.call(store={"address": 1}).error.message
    wire.ok(detach={})
    server.ribbon("insert", "f")
    server.ribbon("pull", "f", "back.img")
    assert Path("back.img").read_bytes() == noise(368640)
    server.ribbon("restore", "p", "-", "--pad", "--layout=priam-soft,cylinders=1", input="priam")
    server.ribbon("pull", "p", "p.img")
    assert Path("p.img").read_bytes().startswith(b"priam\0") and not list(Path().glob(".ribbon*"))


@pytest.mark.parametrize("mode", ["plain", "predicted"])
def test_a_cable_across_servers_acts_as_on_one(serve, mode):
    drives = ["a=micropolis-1302", "b=rodime-3025,speed=+0.3%", "c=micropolis-1303"]
    whole, near, far = serve(*drives), serve(drives[0], drives[2]), serve(drives[1], "f=cdc-9409")
    script = "set DIRECTION_IN=1\n" + "".join(
        f"set SELECT{n}=1\nwait 2us\npulse STEP 5us {n * 9} 20us\nset SELECT{n}=0\n" for n in (1, 2, 3)) + "".join(
        f"set SELECT{n}=1\nuntil SEEK_COMPLETE=1\nuntil INDEX=1\nset WRITE_GATE=1\nwrite {n}{n}44 50\nset WRITE_GATE=0\n"
        f"wait 1ms\nuntil INDEX=1\nread 64\nprint SELECTED@2 TRACK0\nset SELECT{n}=0\n" for n in (1, 2, 3)
    ) + "set SELECT1=1 SELECT2=1\nwait 1ms\nset WRITE_GATE=1\nwrite 9249 999\nset WRITE_GATE=0\nwait 1ms\nread 400000\n"
    expected = whole.script(script, "--mode", mode, drives=["1=a", "2=b", "3=c"]).stdout
    assert near.script(script, "--mode", mode, drives=["1=a", f"2=b@{far.address}", f"3=c@{near.address}"]).stdout == expected
    assert "cannot share" in near.script("", drives=["1=a", f"2=f@{far.address}"], status=1).stderr
    assert "no drive" in near.script("", drives=["1=a", f"2=none@{far.address}"], status=1).stderr
    assert not any(drive["holder"] for server in (near, far) for drive in server.listing().values())


def test_limits(serve):
    server = serve("d=micropolis-1302,ephemeral=on", "w=cdc-9415-3-21", args=[
        "--limit=connections=6", "--limit=handshake=500ms", "--limit=frame=256K", "--limit=copy_memory=200K"])
    wire = Wire(server, attach="w")
    year = wire.batch({"lines": 1}, advance_to=365 * 86400 * 10**9)
    assert len(year.changes) < 5
    assert "work limit" in wire.call(batch={"events": [{"read_cells": 1 << 20}] * 99, "predicted": True}).error.message
    deaf = Wire(server, attach="d")
    deaf.socket.settimeout(1)
    with pytest.raises(socket.timeout):
        for _ in range(10000):
            deaf.socket.sendall(request(batch={"events": [{"read_cells": 1 << 20}]}) * 1000)
    flood = [connect(server.address) for _ in range(100)]
    server.ribbon("ping")
    assert all(link.recv(1) == b"" for link in flood)
    assert "copy_memory" in server.restore("wd1010-ecc,cylinders=10", bytes(20 * 8704), status=1).stderr
    assert code(wire.call(batch={"events": [{"write_cells": {"count": 8 << 18, "data": bytes(1 << 18)}}]})) == "LIMIT"
    greeted = [Wire(server) for _ in range(5)]
    assert "limit of connections" in server.ribbon("ping", status=1).stderr and greeted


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


@pytest.mark.parametrize("rpm, size", [(300, 1228800), (360, 1474560)])
def test_a_diskette_at_a_speed_that_is_not_its_own_is_pulled_and_pushed(serve, rpm, size):
    Path("a.img").write_bytes(noise(size))
    Path("b.img").write_bytes(noise(size, 2))
    server = serve(f"d=floppy-generic,rpm={rpm},image=a.img")
    for expected in ("a.img", "b.img"):
        server.ribbon("pull", "d", "out.img")
        assert Path("out.img").read_bytes() == Path(expected).read_bytes()
        server.ribbon("push", "d", "b.img")


def test_a_held_generic_drive_names_the_options_that_a_larger_diskette_needs(serve):
    Path("a.img").write_bytes(noise(368640))
    Path("b.img").write_bytes(noise(737280))
    server = serve("d=floppy-generic,image=a.img", args=["--images=."])
    wire = Wire(server, attach="d")
    assert "floppy-generic,cylinders=80,heads=2 fits" in server.ribbon("insert", "d", "b.img", status=1).stderr
    wire.close()
