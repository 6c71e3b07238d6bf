"""Sharing a pool: leases, resuming, several servers and limits."""
import re
import signal
import socket
import time

import pytest

from support.harness import RIBBON, Console, data, eventually, run
from support.proxy import Relay
from support.tracks import noise
from support.wire import Wire, code, connect, mask, request
from support.writes import WRITE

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
