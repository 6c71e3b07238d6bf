"""Flux of any clock, through the cable and into storage. unit/test_flux.c has the wider search."""
import random
import re
from itertools import accumulate
from pathlib import Path

import pytest

from support import tracks
from support.harness import Console, broken_rules, data, eventually

FROM_INDEX = "until INDEX=0\nuntil INDEX=1\n"
HARD = "set SELECT1=1\n" + FROM_INDEX
FLOPPY = "set SELECT1=1 MOTOR_ON=1\nwait 600ms\n" + FROM_INDEX


def write(server, intervals, start=HARD, *words):
    Path("in.flux").write_text("\n".join(map(str, intervals)))
    return server.script(start + "set WRITE_GATE=1\nwriteflux @in.flux\nset WRITE_GATE=0\n", *words)


def read(server, duration, start=HARD):
    found = re.search(r"flux=([\d,]+)", server.script(f"{start}readflux {duration}ns\n").stdout)
    return list(map(int, found[1].split(",")))


def assert_kept(written, back, cell):
    assert len(back) == len(written)
    assert max(abs(a - b) for a, b in zip(written[1:], back[1:])) <= cell / 4 + 1
    assert max(abs(a - b) for a, b in zip(accumulate(written), accumulate(back))) <= 1.5 * cell


def coded(runs, cell, duration):
    rng = random.Random(3)
    cells = accumulate(rng.choice(runs) for _ in range(int(duration / cell / max(runs))))
    times = [round(at * cell) for at in cells]
    return [b - a for a, b in zip([0] + times, times)]


@pytest.mark.parametrize("name, cell", [("mfm_AMS1100M4", 100), ("mfm_OMTI8240", 100), ("mfm_RQDX3", 100), ("mfm_ST21M", 100),
                                        ("rll_ACB4070", 66.7), ("rll_ST21R", 66.7), ("rll_WD1003V-SR1", 66.7)])
def test_a_real_drives_turn_reads_back(server, sample, name, cell):
    flux = list(map(int, sample(f"flux/{name}.txt").read_text().split()))[:-20]
    flux[0] = 300
    write(server, flux, HARD, "--strict")
    assert_kept(flux, read(server, sum(flux) + 90)[:len(flux)], cell)


@pytest.mark.parametrize("model, start, runs, cell, duration", [
    ("micropolis-1302", HARD, range(3, 9), 66.67, 22e6), ("rodime-3025,speed=+0.4%", HARD, (2, 3, 4), 115.2, 20e6),
    ("cdc-9409,speed=-3%", FLOPPY, (1, 2, 3), 3250, 280e6)])
def test_flux_survives_a_restart_a_pull_and_a_push(serve, model, start, runs, cell, duration):
    flux = coded(runs, cell, duration)
    first = serve(f"d={model},image=a.rbn")
    write(first, flux, start, "--strict")
    first.stop()
    server = serve(f"e={model},image=a.rbn", f"d={model},image=b.rbn")
    server.ribbon("pull", "e", "copy.rbn")
    server.ribbon("push", "d", "copy.rbn")
    assert_kept(flux, read(server, sum(flux) + round(cell), start)[:len(flux)], cell)


def test_a_sector_written_with_a_slow_spindle_spares_the_others(serve):
    content = tracks.noise(9 * 512)
    Path("a.img").write_bytes(content * 40)
    server = serve("d=cdc-9409,image=a.img,speed=-2%")
    cells = tracks.mfm(bytes(12)) + tracks.MARK * 3 + tracks.mfm(b"\xfb" + b"x" * 512 + tracks.crc16(b"\xa1\xa1\xa1\xfb" + b"x" * 512) + b"N", "1")
    to_splice = (32 + 12 + 10 + 22) * 16
    write(server, tracks.intervals(cells, 2000), FLOPPY + f"read {to_splice}\n", "--strict")
    assert server.dump("ibm-mfm,cylinders=1,heads=1") == b"x" * 512 + content[512:]


def test_cells_over_flux_of_another_clock_are_even_again(server):
    write(server, coded(range(3, 9), 66.67, 9e6))
    server.restore("wd1010-ecc,cylinders=1,heads=1", tracks.noise(8704), "--strict")
    assert {round(interval, -1) for interval in read(server, 16_000_000)[1:]} == {200, 300, 400}
    assert len(tracks.marks(tracks.to_cells(data(server.script(HARD + "read 166000").stdout)[0]))) == 34


@pytest.mark.parametrize("model, start, flux", [("micropolis-1302", HARD, [200, 200, 5, 195, 200] * 20),
                                                ("rodime-3025", HARD, [150 + n for n in tracks.noise(20000)]),
                                                ("cdc-9409", FLOPPY, [600] * 300000)], ids=["glitch", "noise", "dense"])
def test_what_cannot_be_kept_is_reported(serve, model, start, flux):
    assert broken_rules(write(serve("d=" + model), flux, start).stderr) == ["flux-not-kept"]


def test_a_cable_may_be_cut_while_such_flux_is_pending(serve):
    server = serve("d=micropolis-1302", args=["--limit=grace=300ms"])
    console = Console(server, "--mode=plain")
    console.ask("set SELECT1=1\nwait 1ms\nset WRITE_GATE=1\nwriteflux 200 200 5 195 200\nprint READY")
    console.kill()
    eventually(lambda: not server.listing()["d"]["holder"])
    assert "1" in tracks.to_cells(data(server.script(HARD + "read 1000").stdout)[0])
