"""Whatever is on a disk, each route gives all of it back, or exits 1 and names what is missing."""
import json
import random
import re
from pathlib import Path

import pytest

from support import images, tracks
from support.files import convert
from support.harness import RIBBON, run
from support.wire import Wire

CYLINDERS, HEADS = 6, 2
PLACES = [(cylinder, head) for cylinder in range(CYLINDERS) for head in range(HEADS)]


def named(text):
    """The tracks that a command's complaints cover."""
    def span(first, last):
        return range(int(first), int(last or first) + 1)

    lines = re.findall(r"(?:unreadable|left out|not kept): cylinders? (\d+)(?:-(\d+))? heads? (\d+)(?:-(\d+))?", text)
    return {(cylinder, head) for line in lines for cylinder in span(*line[:2]) for head in span(*line[2:])}


def spoil(cells, at, length):
    return cells[:at] + "10" * (length // 2) + cells[at + length:]


class Disk:
    """Tracks of every kind, with the sectors that can be read and the tracks that cannot be read whole."""

    def __init__(self, seed, diskette):
        self.rng, self.diskette = random.Random(seed), diskette
        self.cells, self.sectors, self.lossy, self.flagged = {}, [], set(), set()
        kinds = ["good"] * 3 + self.rng.sample(["other", "bad data", "bad id", "unknown", "half", "blank"], 1 + seed % 3)
        for place in PLACES:
            self.cells[place] = self.track(place, self.rng.choice(kinds))

    def formatted(self, place, contents, other):
        if self.diskette:
            return images.ibm_track(place[0] + 40 * other, place[1], contents)
        return tracks.wd1010_track(*place, dict(enumerate(contents)), check=tracks.crc16 if other else tracks.ecc32)

    def track(self, place, kind):
        contents = [self.rng.randbytes(512) for _ in range(9 if self.diskette else 17)]
        cells = self.formatted(place, contents, kind == "other")
        foreign = "".join(self.rng.choices(["1001", "100", "10000"], k=len(cells)))[:len(cells)]
        marks = tracks.marks(cells)[2::3] if self.diskette else tracks.marks(cells)
        victim = self.rng.randrange(len(contents))
        if kind in ("bad data", "bad id"):
            cells = spoil(cells, marks[2 * victim + 1] + 1000, 400) if kind == "bad data" else spoil(cells, marks[2 * victim] + 16, 48)
            del contents[victim]
        elif kind == "half":
            cells, contents = cells[:marks[8] - 400] + foreign[marks[8] - 400:], contents[:4]
        elif kind in ("unknown", "blank"):
            cells, contents = foreign if kind == "unknown" else "0" * len(cells), []
        self.sectors += contents
        if kind not in ("good", "other", "blank"):
            self.lossy.add(place)
        if kind == "bad data":
            self.flagged.add(place)
        return cells

    def save(self):
        path = Path("in.hfe" if self.diskette else "in.emu")
        path.write_bytes(images.hfe(self.cells, CYLINDERS) if self.diskette
                         else tracks.emu([tracks.to_bytes(self.cells[place]) for place in PLACES], HEADS))
        return path

    def check_sectors(self, command, output):
        """ImageDisk has a flag for a sector with a bad check, so that is no loss."""
        lossy = self.lossy - self.flagged if output.endswith(".imd") else self.lossy
        done = command(status=None)
        assert lossy <= named(done.stderr) and done.returncode == bool(named(done.stderr)), done.stderr
        if done.returncode:
            command("--force", status=None)
        content = Path(output).read_bytes()
        places = [content.find(sector) for sector in self.sectors]
        assert -1 not in places and places == sorted(places), output

    def check_cells(self, output):
        if self.diskette:
            for head in range(HEADS):
                assert images.hfe_tracks(Path(output).read_bytes(), head)[:CYLINDERS] == images.hfe_tracks(self.save().read_bytes(), head)
        else:
            assert tracks.emu_tracks(Path(output).read_bytes()) == tracks.emu_tracks(self.save().read_bytes())


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("diskette", [False, True], ids=["hard", "floppy"])
def test_every_route_gives_all_or_names_what_is_missing(serve, seed, diskette):
    disk = Disk(seed, diskette)
    path = disk.save()
    server = serve(f"d={'cdc-9409' if diskette else 'st506-generic'},image={path},ephemeral=on")
    disk.check_sectors(lambda *more, status: server.ribbon("dump", "d", "dump.img", *more, status=status), "dump.img")
    for suffix in ("img", "imd" if diskette else "chd"):
        disk.check_sectors(lambda *more, status: run(RIBBON, "image", "convert", path, f"c.{suffix}", *more, status=status), f"c.{suffix}")
        disk.check_sectors(lambda *more, status: server.ribbon("pull", "d", f"p.{suffix}", *more, status=status), f"p.{suffix}")
    server.ribbon("pull", "d", "p.rbn")
    convert("p.rbn", "p" + path.suffix)
    disk.check_cells("p" + path.suffix)
    assert json.loads(run(RIBBON, "image", "info", "--json", path).stdout)["good_sectors"] == len(disk.sectors)
    assert disk.lossy <= named(run(RIBBON, "image", "info", path).stdout)


def test_complaints_are_few_and_have_a_total():
    rng, made = random.Random(1), []
    for cylinder in range(150):
        sectors = {number: bytes(512) for number in range(17)}
        made.append(tracks.to_bytes(tracks.wd1010_track(cylinder, 0, sectors | {2 * rng.randrange(8): None, 16 - cylinder % 2: None})))
    Path("in.emu").write_bytes(tracks.emu(made, 1))
    told = convert("in.emu", "out.img", status=1)
    assert told.count("\n") < 110 and "bad or missing sectors (300)" in told


def test_a_seek_error_is_not_taken_for_odd_ids(serve):
    content = tracks.noise(20 * 2 * 17 * 512)
    server = serve("d=st506-generic,cylinders=20,heads=2,seek_errors=0.2,seed=3")
    Path("in.img").write_bytes(content)
    server.ribbon("push", "d", "in.img", "--layout=pc,heads=2")
    assert server.ribbon("dump", "d", "-", text=False).stdout == content


def listed(counts):
    """An ImageDisk file with so many sectors on each track, each filled with a number of its own."""
    Path("in.imd").write_bytes(images.imd([(5, *place, 2, [(place[0], n + 1, 2, bytes([n + 1])) for n in range(count)])
                                           for place, count in counts.items()]))


@pytest.mark.parametrize("short, scratch", [(lambda c, h: 5 <= c < 15 and h, True), (lambda c, h: 5 <= c < 15, True), (lambda c, h: c < 9 and h, True),
                                            (lambda c, h: c >= 30, False), (lambda c, h: h, False)])
def test_a_scratch_is_not_taken_for_a_zone_with_fewer_sectors(short, scratch):
    counts = {(c, h): 9 - bool(short(c, h)) for c in range(40) for h in (0, 1)}
    listed(counts)
    convert("in.imd", "out.img", status=int(scratch))
    convert("in.imd", "out.img", "--force")
    assert Path("out.img").read_bytes()[::512] == b"".join(bytes(range(1, n + 1)).ljust(9 * scratch, b"\0") for n in counts.values())


def test_a_sector_that_only_an_odd_cylinder_has_is_not_folded_away(serve):
    Path("in.imd").write_bytes(images.imd([(5, c, 0, 2, [(c // 2, 1, 2, b"y" if c == 11 else b"x")]) for c in range(80)]))
    assert "odd cylinders alone" in convert("in.imd", "out.imd", status=1)
    server = serve("d=cdc-9409,image=in.imd,ephemeral=on", "g=floppy-generic,image=in.imd,ephemeral=on")
    assert "first on cylinder 11 head 0" in server.ribbon("dump", "d", "out.img", status=1).stderr
    assert server.ribbon("dump", "g", "-").stdout[::512] == "x" * 11 + "y" + "x" * 68


@pytest.mark.parametrize("first, second", [("cdc-9409", "floppy-generic"), ("floppy-generic", "cdc-9409")])
def test_writes_keep_the_folding_of_the_drive_that_made_them(serve, first, second):
    Path("in.imd").write_bytes(images.imd([(5, c, 0, 2, [(c // 2, 1, 2, b"y" if c == 11 else b"x")]) for c in range(80)]))
    serve(f"d={first},image=in.imd").stop()
    server = serve(f"d={second},image=in.imd")
    server.restore("ibm-mfm,cylinders=1,heads=1,sectors=1", b"w" * 512)
    server.stop()
    expected = "w" + ("x" * 39 if second == "cdc-9409" else "x" * 10 + "y" + "x" * 68)
    for drive in (second, "floppy-generic,cylinders=80", second):
        Path("in.imd").touch()
        server = serve(f"d={drive},image=in.imd")
        assert server.ribbon("dump", "d", "-", status=None).stdout[::512] == expected
        server.stop()


def test_an_imagedisk_files_comment_is_kept():
    Path("in.imd").write_bytes(images.imd([(5, 0, 0, 2, [(0, 1, 2, b"x")])]).replace(b"test", b"Box 4\r\nM\xfcller"))
    convert("in.imd", "between.rbn")
    convert("between.rbn", "out.imd")
    assert b"\r\nBox 4\r\nM\xfcller\r\n\x1a" in Path("out.imd").read_bytes()


@pytest.mark.parametrize("slip", ["write", "push"])
def test_a_priams_tracks_between_other_marks_are_neither_blank_nor_one_sector(serve, slip):
    server = serve("d=priam-3350,sector_length=1072,image=a.rbn")
    server.restore("priam-soft,cylinders=3", tracks.noise(9 * 18 * 1024))
    server.ribbon("pull", "d", "b.rbn")
    server.stop()
    if slip == "write":
        server, lost = serve("d=priam-3350,sector_length=560,image=a.rbn"), "cylinders 1-2 heads 0-2"
        server.restore("priam-soft,cylinders=1", b"", "--pad")
    else:
        server, lost = serve("d=priam-3350,sector_length=1104"), "cylinders 0-2 heads 0-2"
        server.ribbon("push", "d", "b.rbn", "--force")
    for verb in ("dump", "pull"):
        said = server.ribbon(verb, "d", f"{verb}.img", status=1).stderr
        assert [line for line in said.splitlines() if lost in line and "blank" not in line], said
        assert said.count("timing: ") <= 10


def test_a_track_that_ends_within_what_might_be_a_flaw_record(serve):
    server = serve("d=cdc-9415-3-21")
    server.restore("wren,cylinders=1", content := tracks.noise(3 * 8192))
    field = bytes([0x19, 0, 0, 1, 0, 200])
    cells = (bytes(23) + field + tracks.crc16(field)).ljust(352, b"\0")
    wire = Wire(server, attach="d")
    wire.ok(store={"address": 1, "cylinder": 1, "count": 2816, "packed": b"\x55" * 11 + cells})
    wire.ok(detach={})
    server.ribbon("pull", "d", "out.img")
    assert Path("out.img").read_bytes() == content


@pytest.mark.parametrize("fill", [None, b"\xe5"])
def test_half_of_a_priams_sectors_lie_between_marks_twice_as_far_apart(serve, fill):
    server = serve("d=priam-3350,sector_length=544")
    server.restore("priam-hard,cylinders=2", content := fill * (6 * 36 * 512) if fill else tracks.noise(6 * 36 * 512))
    server.ribbon("pull", "d", "a.rbn")
    server = serve("d=priam-3350,sector_length=1088")
    server.ribbon("push", "d", "a.rbn", "--force")
    for verb in ("dump", "pull"):
        assert "cylinders 0-1 heads 0-2: beside its sectors" in server.ribbon(verb, "d", f"{verb}.img", status=1).stderr
    assert "more than those sectors" in server.ribbon("dump", "d", "out.img", "--layout=priam-hard,cylinders=2,size=512").stderr
    server.restore("priam-hard,cylinders=1,heads=1", b"x", "--pad")
    server.ribbon("pull", "d", "wrong.rbn")
    convert("wrong.rbn", "right.rbn", "--model=priam-3350,sector_length=544")
    run(RIBBON, "image", "convert", "right.rbn", "right.img", "--layout=priam-hard,cylinders=2", "--force", status=None)
    assert Path("right.img").read_bytes()[36 * 512:] == content[36 * 512:]


@pytest.mark.parametrize("written, lost", [("00 40", False), ("DEADBEEF 3", True), ("FF 100", True)])
@pytest.mark.parametrize("formatted", [False, True])
@pytest.mark.parametrize("drive, layout, delay", [("cdc-9415-3-21", "wren,sectors=16", "550us"), ("priam-3350", "priam-soft", "18900us")])
def test_a_short_or_plain_write_on_an_nrz_track_is_no_blank_and_no_gap(serve, drive, layout, delay, formatted, written, lost):
    server = serve(f"d={drive}")
    server.restore(layout + ",cylinders=1,heads=" + ("2" if formatted else "1"), b"x", "--pad")
    server.script(f"set SELECT1=1\nwait 30us\nset HEAD0=1\nwait 1ms\nuntil INDEX=1\nwait {delay}\n"
                  f"set WRITE_GATE=1\nwrite 00 24\nwrite {written}\nwrite 00 4\nset WRITE_GATE=0\nsync\n")
    for verb in ("dump", "pull"):
        said = server.ribbon(verb, "d", f"{verb}.img", status=int(lost)).stderr
        assert ("unreadable: cylinder 0 head 1: " in said) == lost, said


@pytest.mark.parametrize("layout", ["priam-soft,cylinders=2", "priam-hard,cylinders=2"])
def test_a_dump_of_fewer_sectors_than_a_priam_has_warns(serve, layout):
    server = serve("d=priam-3350")
    server.restore(layout, b"x", "--pad")
    assert "warning" not in server.ribbon("dump", "d", "out.img", f"--layout={layout}").stderr
    assert "outside 0 to 33" in server.ribbon("dump", "d", "out.img", f"--layout={layout},sectors=34").stderr
    assert "sectors outside the layout" in server.ribbon("pull", "d", "out.img", f"--layout={layout},sectors=34", status=1).stderr


def test_some_of_an_interleaved_priams_sectors_are_found_at_any_mark(serve):
    server = serve("d=priam-3350")
    server.restore("priam-soft,cylinders=1,heads=1,interleave=3", content := tracks.noise(35 * 512))
    assert server.dump("priam-soft,cylinders=1,heads=1,sectors=17", "--strict") == content[:17 * 512]
