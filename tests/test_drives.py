"""Every model against its published figures."""
import itertools
import random

import pytest

from support import tracks
from support.harness import RIBBOND, data, run, times
from support.tracks import crc16

# Formatted capacities, with the rounding of the table that gives them.
CAPACITIES = [
    ("micropolis-1302", "micropolis", 13.6e6, 0.05e6), ("micropolis-1303", "micropolis", 27.2e6, 0.05e6),
    ("micropolis-1304", "micropolis", 40.8e6, 0.05e6),
    ("micropolis-1302", "micropolis,sectors=33", 14.02e6, 0.01e6),
    ("rodime-3045", "wd1010-ecc,size=256", 35.71e6, 0.01e6), ("rodime-3055", "hdc9234", 42.86e6, 0.01e6),
    ("priam-3350,sector_length=176", "priam-soft", 24_558_336, 0),
    ("priam-3350,sector_length=304", "priam-soft", 28_435_968, 0),
    ("priam-3350", "priam-soft", 30_159_360, 0),
    ("priam-3350,sector_length=1072", "priam-soft", 31_021_056, 0),
    ("priam-3350,sector_length=160", "priam-hard", 26_928_000, 0),
    ("priam-3350,sector_length=288", "priam-hard", 29_728_512, 0),
    ("priam-3350,sector_length=544", "priam-hard", 31_021_056, 0),
    ("priam-3350,sector_length=1056", "priam-hard", 32_744_448, 0),
    ("cdc-9409", "ibm-fm,sectors=16,size=128", 163_840, 0),
    ("cdc-9409", "ibm-mfm,sectors=16,size=256", 327_680, 0),
    # These have no formatted capacity in print, only their geometry.
    ("rodime-3025", "wd1010-crc", 872 * 3 * 17 * 512, 0), ("rodime-3065", "micropolis", 872 * 7 * 32 * 256, 0),
    ("cdc-9415-3-21", "wren", 697 * 3 * 32 * 256, 0), ("cdc-9415-3-35", "wren,size=512", 697 * 5 * 17 * 512, 0),
    ("cdc-9415-5-36", "wd1010-ecc", 697 * 5 * 17 * 512, 0),
    ("st506-generic,cylinders=306,heads=4", "wd1010-ecc", 306 * 4 * 17 * 512, 0),
]


@pytest.mark.parametrize("model, layout, published, rounding", CAPACITIES)
def test_the_whole_capacity(serve, model, layout, published, rounding):
    server = serve(f"d={model}")
    content = tracks.noise(int(published - rounding))
    server.restore(layout, content, "--strict", "--no-verify", *["--pad"] * bool(rounding))
    found = server.dump(layout, "--strict")
    assert len(found) <= published + rounding and found == content.ljust(len(found), b"\0")


@pytest.mark.parametrize("model, cells_a_byte, published, rounding", [
    ("micropolis-1302", 16, 17.3e6, 0.05e6), ("micropolis-1303", 16, 34.6e6, 0.05e6),
    ("micropolis-1304", 16, 51.9e6, 0.05e6), ("rodime-3045", 16, 45.42e6, 0.005e6),
    ("rodime-3055", 16, 54.50e6, 0.005e6), ("cdc-9415-3-21", 8, 21_077_280, 0),
    ("cdc-9415-3-35", 8, 35_128_800, 0), ("cdc-9415-5-36", 16, 36.29e6, 0.01e6),
    ("priam-3350", 8, 33.9e6, 0.05e6), ("cdc-9409", 16, 500_000, 0),
])
def test_the_unformatted_capacity(serve, model, cells_a_byte, published, rounding):
    server = serve(f"d={model}")
    drive = server.listing()["d"]
    motor = "set MOTOR_ON=1\n" * (model == "cdc-9409")
    first, _, second, end = times(server.script(
        f"{motor}set SELECT1=1\nuntil INDEX=1\nuntil INDEX=0\nuntil INDEX=1\nread 1000000").stdout)
    track = round((second - first) * 1_000_000 / (end - second) / cells_a_byte)
    assert track * drive["cylinders"] * drive["heads"] == pytest.approx(published, abs=rounding)


def stepping(period, done, lag="0ns"):
    def seek(start, end):
        return (f"set DIRECTION_IN={int(end > start)}\nwait 1ms\nprint STEP\n"
                f"pulse STEP 5us {abs(end - start)} {period}\nwait {lag}\nuntil {done}=1\n")
    return seek


def commanding(start, end):
    return f"out 1 {end >> 8}\nout 2 {end & 255}\nout 0 4\nprint READY\nuntil READY=1\n"


def measure_seeks(server, cylinders, seek):
    """Single, average and full seek times in ms; the average is over all pairs of cylinders."""
    script = "".join(seek(0, d) + seek(d, 0) for d in range(1, cylinders))
    stamps = times(server.script("set SELECT1=1\nwait 1ms\n" + script, "--strict").stdout)
    took = [(end - start) / 1e6 for start, end in zip(stamps[::2], stamps[1::2])]
    weights = [cylinders - d for d in range(1, cylinders) for _ in "io"]
    return took[0], sum(t * w for t, w in zip(took, weights)) / sum(weights), took[-1]


@pytest.mark.parametrize("model, cylinders, seek, published", [
    ("micropolis-1304", 830, stepping("20us", "SEEK_COMPLETE"), (7, 33, 66)),
    ("rodime-3055", 872, stepping("30us", "SEEK_COMPLETE"), (7, 30, 62)),
    ("rodime-3055", 872, stepping("3ms", "SEEK_COMPLETE"), (7, 875, 2620)),
    ("cdc-9415-3-35", 697, stepping("79us", "READY"), (5, 40, 80)),
    ("cdc-9415-5-36", 697, stepping("79us", "SEEK_COMPLETE"), (5, 40, 80)),
    ("cdc-9415-3-35,timing=worst", 697, stepping("79us", "READY", "100us"), (9, 45, 90)),
    ("cdc-9415-5-36,timing=worst", 697, stepping("79us", "SEEK_COMPLETE"), (9, 45, 90)),
    ("priam-3350", 561, commanding, (8, 45, 85)),
], ids=["micropolis", "rodime-ramped", "rodime-unramped", "wren", "wren-st506", "wren-worst", "wren-st506-worst", "priam"])
def test_seek_times(serve, model, cylinders, seek, published):
    measured = measure_seeks(serve(f"d={model}"), cylinders, seek)
    print("single, average, full: %.2f %.2f %.2f ms" % measured)
    assert measured == pytest.approx(published, rel=0.005)


@pytest.mark.parametrize("steps, published", [(1, 20), (13, 80)])
def test_floppy_seek_times(serve, steps, published):
    """The 9409 has no line to say so: its seek ends when flux comes. 13 is a third of the stroke."""
    done = serve("d=cdc-9409").script("set SELECT1=1 MOTOR_ON=1 DIRECTION_IN=1\nwait 1s\nprint STEP\n"
                                      f"pulse STEP 1us {steps} 5ms\nprint STEP\nreadflux 30ms")
    start, stepped, _ = times(done.stdout)
    silence = int(done.stdout.split("flux=")[1].split(",")[0])
    assert (stepped + silence - start) / 1e6 == pytest.approx(published, rel=0.005)


def checked(content):
    return content + crc16(content)


SECTOR = tracks.noise(256)


def test_the_wren_format_of_section_14(serve):
    server = serve("d=cdc-9415-3-21")
    server.restore("wren,cylinders=1,heads=1,first=7", SECTOR * 32)
    bits = tracks.to_cells(data(server.script("set SELECT1=1\nread 80\nset READ_GATE=1\nread 8000").stdout)[1])
    track = bytes(10) + tracks.to_bytes(bits[3:])
    for n in range(2):  # 10,080 byte clocks shared among 32
        assert track[315 * n:].startswith(bytes(12 + 11) + checked(bytes([0x19, 0, 0, 0, 0, 7 + n])) +
                                          bytes(1 + 1 + 11) + checked(b"\x19" + SECTOR) + bytes(1 + 4))


@pytest.mark.parametrize("layout, length, sector", [
    ("priam-soft", 304, bytes(23) + checked(b"\xf9\0\0\0\1") + bytes(2 + 11) + checked(b"\xfb" + SECTOR) + bytes(2)),
    ("priam-hard", 288, bytes(27) + checked(b"\xfb" + SECTOR) + bytes(2)),
], ids=["soft", "hard"])
def test_the_priam_formats_of_section_v(serve, layout, length, sector):
    server = serve(f"d=priam-3350,sector_length={length}")
    server.restore(f"{layout},cylinders=1,heads=1", SECTOR, "--pad")
    track, = data(server.script(f"set SELECT1=1 READ_GATE=1\nread {(36 + length) * 8}").stdout)
    assert track == bytes(23) + bytes.fromhex("fb000000000000ffff") + bytes(4) + sector


def test_the_floppy_formats_of_figures_6_and_7(serve):
    server = serve("d=cdc-9409")
    read = "set SELECT1=1 MOTOR_ON=1\nuntil INDEX=1\nread 12000"
    server.restore("ibm-mfm,cylinders=1,heads=1,size=256", SECTOR, "--pad")
    cells = tracks.to_cells(data(server.script(read).stdout)[0])
    assert tracks.unmfm(cells).startswith(
        b"\x4e" * 32 + bytes(12) + checked(b"\xa1\xa1\xa1\xfe\0\0\1\1") + b"\x4e" * 22 + bytes(12) +
        checked(b"\xa1\xa1\xa1\xfb" + SECTOR) + b"\x4e" * 54)
    assert [at // 16 for at in tracks.marks(cells)[:6]] == [44, 45, 46, 88, 89, 90]

    server.restore("ibm-fm,cylinders=1,heads=1", SECTOR, "--pad")
    doubled = tracks.to_cells(data(server.script(read).stdout)[0])
    cells = "".join(max(pair) for pair in zip(doubled[::2], doubled[1::2]))
    assert tracks.unmfm(cells).startswith(b"\xff" * 16 + bytes(6) + checked(b"\xfe\0\0\1\0") + b"\xff" * 11 +
                                          bytes(6) + checked(b"\xfb" + SECTOR[:128]) + b"\xff" * 26)
    assert tracks.to_bytes(cells[::2])[:47] == b"\xff" * 22 + b"\xc7" + b"\xff" * 23 + b"\xc7"


@pytest.mark.parametrize("model, layout, cause", [
    ("cdc-9409", "wd1010-ecc", "ibm-mfm, ibm-fm"), ("priam-3350", "wren", "priam-soft"),
    ("priam-3350", "priam-soft,size=1024", "sector_length=1072"),
    ("priam-3350", "priam-hard,sectors=36", "35 do"), ("cdc-9415-3-21", "wren,sectors=33", "32 do"),
    ("cdc-9409", "ibm-mfm,sectors=11", "10 do"),
])
def test_a_layout_that_does_not_suit_the_drive(serve, model, layout, cause):
    assert cause in serve(f"d={model}").restore(layout, b"", "--pad", status=2).stderr


@pytest.mark.parametrize("model, layout, cause", [
    ("cdc-9409,empty=on", "ibm-mfm", "diskette"), ("cdc-9409,write_protect=on", "ibm-mfm", "write-protected"),
    ("priam-3350,protect_heads=2", "priam-soft", "head 2: it is write-protected"),
    ("cdc-9415-3-21,write_protect=on", "wren", "write-protected"), ("rodime-3025,supply=on", "hdc9234", "READY"),
    ("priam-3350,positioner=on", "priam-hard", "failed SEEK"), ("cdc-9409,no_track0=on", "ibm-fm", "TRACK0"),
])
def test_a_drive_that_cannot_be_written(serve, model, layout, cause):
    assert cause in serve(f"d={model}").restore(layout, b"", "--pad", status=1).stderr


@pytest.mark.parametrize("drive, cause", [
    ("cdc-9409,shunt=none", "head would not load"), ("cdc-9409,shunt=hm+hs", "damage"),
    ("cdc-9409,hard_sectors=12", "10|16"), ("priam-3350,sector_length=100", "multiples of 16"),
    ("priam-3350,protect_heads=0+3", "0 to 2"), ("priam-3350,mx=on", "unknown option 'mx'"),
    ("micropolis-1302,watchdog=on", "unknown option 'watchdog'"), ("rodime-3055,defects=36", "35"),
    ("rodime-3055,defects=872/0/0", "872 cylinders"), ("rodime-3055,defects=1/0", "not a defect"),
    ("rodime-3055,defects=1/0/5/8/early", "only a Wren"), ("cdc-9415-3-21,defects=1/0/5/8/early.late", "not a defect"),
    ("cdc-9409,soft_errors=2", "1e-6"), ("cdc-9409,speed=60%", "50%"), ("cdc-9409,speed=on", "50%"),
])
def test_bad_drive_options(drive, cause):
    assert cause in run(RIBBOND, "--drive", f"d={drive}", status=2).stderr


@pytest.mark.parametrize("drives, cause", [
    ("1=micro 2=wren", "micro (ST-506) and wren (Wren)"), ("1=priam 3=floppy", "priam (Priam) and floppy"),
    ("1=floppy 2=micro", "floppy (floppy) and micro"), ("4=wren", "wren cannot have address 4"),
    ("1=floppy 2=floppy 3=wren 4=floppy", "takes 3 drives"),
])
def test_drives_that_cannot_share_a_cable(serve, drives, cause):
    server = serve("micro=micropolis-1302", "wren=cdc-9415-3-21", "priam=priam-3350", "floppy=cdc-9409,ephemeral=on")
    assert cause in server.script("", drives=drives.split(), status=1).stderr
    assert not any(drive["holder"] for drive in server.listing().values())


@pytest.mark.parametrize("model, statement, cause", [
    ("cdc-9409", "in 0", "no registers"), ("priam-3350", "eject", "no removable media"),
    ("priam-3350", "readflux 1us", "no flux"), ("priam-3350", "out 0 256", "a byte"),
    ("cdc-9409", "fault watchdog on", "no fault 'watchdog'"), ("cdc-9409", "defect 40/0/0", "40 cylinders"),
    ("cdc-9409", "defect 1/0/0\n" * 17, "16 defects"), ("cdc-9409", "status 1 mood=3", "mood"),
])
def test_statements_that_do_not_suit_the_drive(serve, model, statement, cause):
    assert cause in serve(f"d={model}").script(statement, status=2).stderr


def test_media_of_another_kind_is_refused(serve):
    serve("d=priam-3350,image=disk.rbn").stop()
    done = run(RIBBOND, "--drive", "d=cdc-9409,image=disk.rbn", status=1)
    assert "Priam media" in done.stderr and "priam-3350 fits" in done.stderr


def test_lifting_write_protection_makes_writes_last(serve):
    serve("d=cdc-9409,image=disk.rbn").stop()
    server = serve("d=cdc-9409,image=disk.rbn,write_protect=on")
    start = "set SELECT1=1 MOTOR_ON=1\nuntil INDEX=1\n"
    server.script(f"protect off\n{start}set WRITE_GATE=1\nwrite 4489")
    server.kill()
    serve("d=cdc-9409,image=disk.rbn").script(f"{start}compare 4489")


@pytest.mark.parametrize("model, layout", [
    ("micropolis-1302", "pc"), ("rodime-3025", "omti"), ("cdc-9415-5-36", "pc"), ("cdc-9415-3-21", "wren"), ("priam-3350", "priam-soft"),
    ("cdc-9409", "ibm-mfm"), ("cdc-9409,hard_sectors=10", "ibm-fm")])
def test_the_controllers_keep_every_rule_with_the_worst_drives(serve, model, layout):
    server = serve(f"d={model},timing=worst,start=cold" + ",jitter=30ns" * (layout in ("pc", "omti", "ibm-mfm")))
    server.restore(layout + ",cylinders=9", content := tracks.noise(30000), "--pad", "--strict")
    assert server.dump(layout + ",cylinders=9", "--strict").startswith(content)


def test_no_pattern_of_steps_beats_the_seek_curve(serve):
    """From each pulse on, the rest need their time by the Micropolis's curve; and they take little more."""
    def curve(distance):
        return 7e6 + 31.72e6 * ((distance - 1) / 828) ** 0.5 + 27.28e6 * (distance - 1) / 828

    server, rng = serve("d=micropolis-1304"), random.Random(1)
    for _ in range(12):
        gaps = [gap for _ in range(4) for gap in [rng.choice([2000, 20_000, 60_000, 100_000, 180_000])] * rng.randrange(200) + [rng.randrange(2000, 6_000_000)]]
        script = "set SELECT1=1 DIRECTION_IN=1\nwait 1ms\n" + "".join(f"pulse STEP 1us\nwait {gap - 1000}ns\n" for gap in gaps)
        end, = times(server.script(script + "pulse STEP 1us\nuntil SEEK_COMPLETE=1").stdout)
        least = max(at + curve(len(gaps) + 1 - n) for n, at in enumerate(itertools.accumulate(gaps, initial=1_000_000)))
        assert least - 2000 <= end <= least * 1.1


@pytest.mark.parametrize("model, jitter, start", [("rodime-3055", 30, ""), ("micropolis-1302", 99, ""), ("cdc-9409", 800, "set MOTOR_ON=1\n")])
def test_jitter_moves_each_reversal_by_its_seed(serve, model, jitter, start):
    def reversals(name, pieces=1, mode="predicted"):
        length = jitter * 20000 // pieces
        done = server.script(f"{start}set SELECT1=1\nwait 1s\n" + f"readflux {length}ns\n" * pieces, f"--mode={mode}", drives=[f"1={name}"])
        lines = [[int(n) for n in line.split("flux=")[1].split(",") if n] for line in done.stdout.splitlines()]
        return [n * length + at for n, line in enumerate(lines) for at in itertools.accumulate(line)]

    server = serve(f"still={model}", f"d={model},jitter={jitter}ns", f"other={model},jitter={jitter}ns,seed=2")
    still, moved = reversals("still"), reversals("d")
    assert moved == reversals("d", 200) == reversals("d", mode="plain") != reversals("other")
    moved = moved[1:] if moved[0] < still[0] - jitter else moved
    still = still[1:] if moved[0] > still[0] + jitter else still
    shifts = [b - a for a, b in zip(still, moved)]
    assert -jitter <= min(shifts) < -0.9 * jitter and 0.9 * jitter < max(shifts) <= jitter and abs(sum(shifts)) < len(shifts) * jitter / 10


@pytest.mark.parametrize("drive, said", [("rodime-3055,jitter=100ns", "less than a cell, which is 100ns"), ("priam-3350,jitter=1ns", "jitter"),
                                         ("cdc-9409,jitter=9", "jitter"), ("cdc-9409,timing=bad", "worst")])
def test_bad_margins_are_refused(drive, said):
    assert said in run(RIBBOND, "--check", "--drive=d=" + drive, status=2).stderr
