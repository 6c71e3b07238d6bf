"""Real-time mode, the Greaseweazle port and the serial bridge."""
import os
import re
import select
import struct
import subprocess
import tty
from pathlib import Path

import pytest

from support import images
from support.harness import BUILD, PATIENCE, RIBBON, Console, data, eventually, run
from support.proxy import Relay
from support.tracks import intervals, noise, to_bytes
from support.wire import message, request


def realtime(server, *words, lines="SELECT1=1", line="READY=1"):
    console = Console(server, "--mode=realtime", *words)
    eventually(lambda: console.ask(f"set {lines}\nwait 1s\nprint {line[:-2]}").endswith(line))
    return console


def test_the_example_bridge_becomes_ready_only_with_the_whole_disk(serve):
    server = serve("d=st506-generic,cylinders=50,heads=1")
    with Relay(server, delay_ms=25):
        printed = run(BUILD / "examples/bridge", "d", 3, env=server.environment).stdout
    assert printed.split()[:3] == ["READY=0", "cells=00000000", "READY=1"]


def test_a_short_outage_is_invisible_and_a_long_one_is_not_ready(serve):
    drive = "d=st506-generic,cylinders=2,heads=1"
    patient, hasty = serve(drive, args=["--limit=grace=60s"]), serve(drive, args=["--limit=grace=200ms"])
    for server in (patient, hasty):
        with Relay(server) as relay:
            bridge = subprocess.Popen([BUILD / "examples/bridge", "d", "4"], stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                                      text=True, env=server.environment)
            eventually(lambda: server.listing()["d"]["counters"]["events"] >= 3)  # held, selected, released
            relay.cut()
            eventually(lambda: ("expired" if server is hasty else "lost the connection") in server.log)
            relay.mend()
            printed, errors = bridge.communicate(timeout=PATIENCE)
        assert re.findall(r"READY=(.)", printed)[-1] == ("0" if server is hasty else "1")
        assert printed.count("READY=1") == 1 and ("resume" in errors) == (server is hasty)


def test_no_gate_is_left_asserted(serve):
    server = serve("d=st506-generic,cylinders=2,heads=1")
    with Relay(server, delay_ms=200):
        console = Console(server, "--mode=realtime")
        assert console.ask("set SELECT1=1 WRITE_GATE=1\nprint READY").endswith("=0")
        eventually(lambda: server.listing()["d"]["counters"]["cells_read"] == 2 * 166656)
        console.ask("sync")  # its answer comes after the last of the mirror
        assert console.ask("wait 1s\nprint READY").endswith("=0")
        assert console.ask("set WRITE_GATE=0\nwait 1s\nprint READY").endswith("=1")
        console.finish("set WRITE_GATE=1\nwrite 4489 2\n")
    done = server.script("print WRITE_GATE\nset SELECT1=1\nread 166656\n")
    assert "WRITE_GATE=0" in done.stdout and data(done.stdout) == [b"\x44\x89" * 2 + b"\xaa" * 20828]


def test_a_diskette_is_changed_in_real_time(serve):
    for name, cells in (("one", "1001"), ("two", "0100")):
        Path(f"{name}.hfe").write_bytes(images.hfe({(0, 0): cells * 25000}, 1))
    server = serve("d=cdc-9409,image=one.hfe", args=["--images=."])
    console = realtime(server, lines="SELECT1=1 MOTOR_ON=1", line="WRITE_PROTECT=0")
    server.ribbon("insert", "d", "two.hfe")
    seen = set()
    eventually(lambda: seen.add(console.ask("wait 199968us\nread 16")[-4:]) or "4444" in seen)
    assert seen <= {"0000", "4444"}
    console.finish()


class Greaseweazle:
    """A host, from the protocol's description."""

    def __init__(self):
        self.fd = os.open("gw", os.O_RDWR | os.O_NOCTTY)
        tty.setraw(self.fd)

    def take(self, size):
        found = b""
        while len(found) < size:
            assert select.select([self.fd], [], [], PATIENCE)[0]
            found += os.read(self.fd, size - len(found))
        return found

    def ask(self, code, *arguments):
        os.write(self.fd, bytes([code, 2 + len(arguments), *arguments]))
        echo, status = self.take(2)
        assert echo == code
        return status

    def use(self, unit, bus=2):
        assert [self.ask(14, bus), self.ask(12, unit), self.ask(6, unit, 1)] == [0, 0, 0]

    def read(self, pulses):
        """Gives the status, and the ticks of the reversals and of the index pulses."""
        assert self.ask(7, *struct.pack("<IH", 0, pulses)) == 0
        stream = b""
        while not stream.endswith(b"\0"):
            assert select.select([self.fd], [], [], PATIENCE)[0]
            stream += os.read(self.fd, 65536)
        flux, index, now, rest = [], [], 0, iter(stream[:-1])
        for byte in rest:
            if byte == 255:
                opcode, number = next(rest), sum(next(rest) >> 1 << 7 * i for i in range(4))
                index += [now + number] * (opcode == 1)
                now += number * (opcode == 2)
            else:
                now += byte if byte < 250 else 250 + (byte - 250) * 255 + next(rest) - 1
                flux.append(now)
        return self.ask(9), flux, index

    def write(self, cells, sector_ticks=0):
        assert self.ask(8, 1, 1, *struct.pack("<I", sector_ticks)) == 0
        stream = b"".join(bytes([t] if t < 250 else [250 + (t - 250) // 255, 1 + (t - 250) % 255])
                          for t in intervals(cells, 144) + [999]) + b"\0"
        with open(self.fd, "wb", closefd=False) as out:
            out.write(stream)
        self.take(1)
        return self.ask(9)


@pytest.fixture
def bridge(serve):
    server = serve("a=cdc-9409", "b=cdc-9409,write_protect=on", "h=cdc-9409,hard_sectors=10")
    os.symlink("/dev/pts/99999", "gw")
    process = subprocess.Popen(server.command("bridge", "greaseweazle", "--pty=gw", "--strict", "--drive=1=a",
                                              "--drive=2=b", "--drive=3=h"))
    eventually(lambda: os.path.exists("gw"))
    server.bridge = process
    yield server
    process.terminate()
    assert process.wait(PATIENCE) == 0 and not os.path.lexists("gw")


@pytest.mark.parametrize("unit, sector_ticks", [(0, 0), (2, 1_440_000)])
def test_a_greaseweazle_host_writes_and_reads(bridge, unit, sector_ticks):
    host, cells = Greaseweazle(), images.ibm_track(5, 1, [noise(512, n) for n in range(9)])
    assert host.ask(0, 0) == 0 and struct.unpack("<4xI24x", host.take(32)) == (72_000_000,)
    host.use(unit)
    assert [host.ask(2, 5), host.ask(3, 1), host.ask(20, 26), host.take(1)] == [0, 0, 0, b"\1"]
    assert host.write(cells, sector_ticks) == 0
    status, flux, index = host.read(23 if sector_ticks else 3)
    gaps = [b - a for a, b in zip(index, index[1:])]
    assert status == 0 and set(gaps) == ({1_440_000, 720_000} if sector_ticks else {14_400_000})
    start = index[gaps.index(720_000, 1) + 2] if sector_ticks else index[0]
    found = {(tick - start) // 144 for tick in flux}
    assert "".join("01"[i in found] for i in range(99990)) == cells[:99990]
    assert host.ask(17, *struct.pack("<I", 15_000_000)) == 0 and host.take(1) and host.read(2)[1] == []


def test_greaseweazle_errors_and_reopening(bridge):
    host = Greaseweazle()
    assert [host.ask(12, 0), host.ask(2, 0), host.ask(99), host.ask(20, 1), host.ask(14, 1), host.ask(12, 2)] == [8, 7, 1, 10, 0, 9]
    host.use(1, bus=1)
    assert [host.ask(8, 1, 1), host.ask(2, 255)] == [6, 11]
    host.use(3)
    assert [host.ask(2, 0), host.read(2)[0]] == [3, 2]
    host.use(0)
    for unfinished in (b"\x07\x08" + struct.pack("<IH", 0, 200), b"\x08\x04\x01\x01abc"):
        os.write(host.fd, unfinished)
        host.take(2)
        os.close(host.fd)
        # No host comes back between the bridge's look at the port and its next write.
        eventually(lambda: Path(f"/proc/{bridge.bridge.pid}/stat").read_text().split()[2] == "S")
        host = Greaseweazle()
        assert host.ask(5, 0, 4) == 0 and host.take(4) == struct.pack("<2H", 10, 10000)
    bridge.ribbon("eject", "a")
    assert host.read(2)[0] == 2


def test_the_serial_bridge_adds_the_key(serve):
    run(RIBBON, "keygen", "k")
    server = serve("d=micropolis-1302", args=["--key=k"])
    server.client_args = ["--key=k"]
    attach = request(id=7, hello={"version": 1}) + request(attach={"drives": [{"address": 1, "name": "d"}]})
    frames = attach + attach + request(id=9, batch={"events": [
        {"lines": 0x401}, {"write_cells": {"count": 32, "data": to_bytes("0100" * 8)}}, {"lines": 1}]})
    stream, responses = server.ribbon("bridge", "stdio", input=frames, text=False).stdout, []
    while stream:
        size = struct.unpack(">I", stream[:4])[0]
        responses.append(message("Response").FromString(stream[4:4 + size]))
        stream = stream[4 + size:]
    assert [(r.id, r.WhichOneof("body")) for r in responses] == [(7, "welcome"), (0, "attached")] * 2 + [(9, "result")]
    assert data(server.script("set SELECT1=1\nread 32\n", "--wait").stdout) == [b"\x44" * 4]
    assert "Is a directory" in run("sh", "-c", '"$@" <.', "-", *server.command("bridge", "stdio"), status=1).stderr
    near, far = os.openpty()
    process = subprocess.Popen(server.command("bridge", "stdio", os.ttyname(far), "--baud=115200"))
    tty.setraw(far, tty.TCSANOW)
    os.write(near, request(id=10, list={}))
    answer = b""
    while b"micropolis-1302" not in answer:
        assert select.select([near], [], [], PATIENCE)[0]
        answer += os.read(near, 999)
    os.close(near)
    assert process.wait(PATIENCE) == 0
