"""Defects and random errors: within the specifications' limits, and the same on every run."""
import collections
import re

import pytest

from support import tracks
from support.harness import data


@pytest.mark.parametrize("model, total, per_surface, clean", [
    ("micropolis-1304", 120, 20, 1), ("rodime-3055", 35, 35, 2), ("rodime-3045", 30, 30, 2),
    ("cdc-9415-3-21", 21, 11, 1), ("cdc-9415-3-35", 35, 11, 1), ("priam-3350", 40, 40, 0), ("cdc-9409", 2, 2, 0),
])
def test_generated_defects_keep_to_the_limits(serve, model, total, per_surface, clean):
    server = serve(*(f"d{seed}={model},defects=auto,seed={seed}" for seed in range(30)),
                   f"again={model},defects=auto,seed=0", f"most={model},defects={total}")
    maps = {name: drive["defects"] for name, drive in server.listing().items()}
    assert maps["again"] == maps["d0"] != maps["d1"] and len(maps["most"]) == total
    for defects in maps.values():
        assert 0 < len(defects) <= total
        assert max(collections.Counter(d["head"] for d in defects).values()) <= per_surface
        assert all(d["cylinder"] >= clean and 0 < d["bits"] < 16 for d in defects)
        assert len({(d["cylinder"], d["head"]) for d in defects}) == len(defects)


def bad_sectors(stderr):
    return [tuple(map(int, found)) for found in re.findall(r"cylinder (\d+) head (\d+) sector (\d+)", stderr)]


def test_the_wrens_flaw_record_finds_its_bad_sectors(serve):
    server = serve("d=cdc-9415-3-21,defects=300/2/7200/12+5/1/400/11")
    done = server.script("set SELECT1=1 DIRECTION_IN=1\nwait 1us\npulse STEP 1us 696 20us\nuntil READY=1\n"
                         "until INDEX=1\nread 80\nset READ_GATE=1\nread 2400", "--strict")
    record = tracks.to_bytes(tracks.to_cells(data(done.stdout)[1])[3:])[34:34 + 259]
    assert record[:12] == bytes([0x19, 2, 0, 5, 1, 400 // 48]) + b"C" + bytes([1, 44, 2, 150]) + b"U"
    assert tracks.crc16(record[:-2]) == record[-2:]
    # The example of section 8.1: with 24 sectors, byte 7200 is in sector 17.
    done = server.restore("wren,sectors=24,cylinders=301", b"", "--pad", status=1)
    assert bad_sectors(done.stderr) == [(300, 2, 17)]


def test_the_priams_records_list_its_generated_defects(serve):
    server = serve("d=priam-3350,defects=auto,seed=9")
    defects = server.listing()["d"]["defects"]
    script = "set SELECT1=1\nwait 20us\n" + "".join(
        f"set HEAD0={d['head'] & 1} HEAD1={d['head'] >> 1}\nout 1 {d['cylinder'] >> 8}\nout 2 {d['cylinder'] & 255}\n"
        "out 0 4\nuntil READY=1\nuntil INDEX=0\nuntil INDEX=1\nset READ_GATE=1\nread 272\nset READ_GATE=0\n"
        for d in defects)
    assert data(server.script(script, "--strict").stdout) == [
        bytes(23) + b"\xfb" + d["byte"].to_bytes(2, "big") + bytes(4) + (0xFFFF - d["byte"]).to_bytes(2, "big") + bytes(2)
        for d in defects]


@pytest.mark.parametrize("model, layout, sector", [
    ("rodime-3055", "hdc9234", 3), ("priam-3350", "priam-soft", 1), ("cdc-9409", "ibm-mfm", 2),
])
def test_a_defect_spoils_its_sector_only(serve, model, layout, sector):
    done = serve(f"d={model},defects=2/1/1100/1").restore(f"{layout},cylinders=4", b"", "--pad", status=1)
    assert bad_sectors(done.stderr) == [(2, 1, sector)]


def test_the_controller_recovers_marginal_data(serve):
    cures = ["early", "late", "plus", "minus", "early.plus", "late.plus", "early.minus", "late.minus"]
    server = serve("d=cdc-9415-3-21,defects=" + "+".join(f"1/0/{100 + 315 * i}/8/{c}" for i, c in enumerate(cures)))
    content = tracks.noise(2 * 3 * 8192)
    server.restore("wren,cylinders=2", content, "--strict")
    assert server.dump("wren,cylinders=2", "--strict") == content


@pytest.mark.parametrize("rate, errors", [("1e-4", 100), ("0.001", 1000), ("1/50000", 20), ("off", 0)])
def test_soft_errors_come_at_their_rate(serve, rate, errors):
    server = serve(f"d=rodime-3055,soft_errors={rate}", f"other=rodime-3055,soft_errors={rate},seed=2")
    script = "set SELECT1=1\nwait 50ms\nread 2000064\nread 2000064"  # twelve turns each
    first, second = data(server.script(script).stdout)
    assert tracks.to_cells(first)[1::2].count("1") == pytest.approx(errors, abs=1)
    assert data(server.script(script).stdout) == [first, second]
    assert (first != second) == (first != data(server.script(script, drives=["1=other"]).stdout)[0]) == bool(errors)


def test_seek_errors_come_at_their_rate(serve):
    seek = "pulse STEP 5us\nuntil SEEK_COMPLETE=1\n"
    done = serve("d=micropolis-1302,seek_errors=0.1").script(
        "set SELECT1=1 DIRECTION_IN=1\nwait 1us\n" + seek * 600 + "status 1")
    assert 600 + 35 < int(re.search(r"cylinder=(\d+)", done.stdout)[1]) < 600 + 85


@pytest.mark.parametrize("model, layout, size", [
    ("rodime-3025", "wd1010-ecc", 3 * 8704), ("cdc-9415-3-21", "wren", 3 * 8192),
    ("priam-3350", "priam-soft", 3 * 17920), ("cdc-9409", "ibm-mfm", 2 * 4608),
])
def test_the_controllers_ride_out_soft_errors_seek_errors_and_speed(serve, model, layout, size):
    content, layout = tracks.noise(20 * size), f"{layout},cylinders=20"
    server = serve(f"d={model},image=disk.rbn,speed=+0.9%")
    server.restore(layout, content, "--strict")
    server.stop()
    server = serve(f"d={model},image=disk.rbn,speed=-0.9%,soft_errors=1e-5,seek_errors=0.15")
    assert server.dump(layout, "--strict") == content


def test_the_log_has_an_operators_fault_as_it_was_written(server):
    for fault in ("soft_errors=1/500", "speed=+0.25%", "head_open=heads:0+2", "supply=on", "supply=off"):
        server.ribbon("fault", "d", fault)
        assert f"fault {fault} on drive d" in server.log


def test_each_drive_has_its_own_sixteen_defects_and_gets_them_back(serve):
    server = serve("a=micropolis-1302", "b=micropolis-1302")
    fill = "".join(f"defect 1/0/{100 * n} {address}\n" for n in range(16) for address in (1, 2))
    server.script(fill + "defect none 1\ndefect none 2\n" + fill, drives=["1=a", "2=b"])
    refused = server.script(fill + "defect none 1\ndefect 1/0/0\n", drives=["1=a", "2=b"], status=2)
    assert "line 34: a drive can be given 16 defects at most" in refused.stderr
