"""dump and restore, and the layouts as another decoder sees them."""
import os
import pty
import random
import re
import subprocess
from pathlib import Path

import pytest

from support import tracks
from support.harness import data, run
from support.tracks import crc16, ecc32

# The ID field of cylinder 0x301, head 5, after its A1.
LAYOUTS = {
    "wd1010-crc,size=512,sectors=17,first=1": (lambda n: bytes([0xFD, 1, 0x25, n]), crc16),
    "wd1010-ecc,size=256,sectors=32,first=0": (lambda n: bytes([0xFD, 1, 0x05, n]), ecc32),
    "wd1010-ecc,size=1024,sectors=9,first=0": (lambda n: bytes([0xFD, 1, 0x45, n]), ecc32),
    "wd1010-ecc,size=128,sectors=54,first=0": (lambda n: bytes([0xFD, 1, 0x65, n]), ecc32),
    "hdc9234,size=256,sectors=32,first=0": (lambda n: bytes([0xFD, 1, 0x35, n, 1]), ecc32),
    "micropolis,size=256,sectors=33,first=0": (lambda n: bytes([0xFE, 1, 0x65, n]), crc16),
}
FIRST_TRACK = "set SELECT1=1\nread 166656"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_what_restore_writes(serve, layout):
    make_id, check = LAYOUTS[layout]
    size, sectors, first = map(int, re.findall(r"=(\d+)", layout))
    server = serve("d=micropolis-1304")
    content = tracks.noise(770 * 6 * sectors * size)
    server.restore(f"{layout},cylinders=770", content, "--strict", "--no-verify")
    done = server.script("set SELECT1=1 DIRECTION_IN=1 HEAD0=1 HEAD2=1\nwait 1us\n"
                         "pulse STEP 1us 769 20us\nuntil SEEK_COMPLETE=1\nuntil INDEX=1\nread 166656")
    cells = tracks.to_cells(data(done.stdout)[0])
    assert "11" not in cells and "0000" not in cells
    marks = tracks.marks(cells)
    assert len(marks) == 2 * sectors
    for i in range(sectors):
        header = b"\xa1" + make_id(first + i)
        body = b"\xa1\xf8" + content[-sectors * size:][i * size:][:size]
        for at, expected in ((marks[2 * i], header + crc16(header)),
                             (marks[2 * i + 1], body + check(body))):
            assert tracks.unmfm(cells[at:at + 16 * len(expected)]) == expected
    assert server.dump(f"{layout},cylinders=770", "--strict") == content


def test_the_micropolis_format_has_the_gaps_of_section_5(server):
    server.restore("micropolis,cylinders=1,heads=1", b"\x77" * 8192)
    track = tracks.unmfm(tracks.to_cells(data(server.script(FIRST_TRACK).stdout)[0]))
    header, body = b"\xa1\xfe\0\0\0", b"\xa1\xf8" + b"\x77" * 256
    assert track.startswith(b"\x4e" * 16 + bytes(13) + header + crc16(header) + bytes(3 + 1 + 12) +
                            body + crc16(body) + bytes(3) + b"\x4e" * (4 + 5))
    assert track.endswith(b"\x4e" * 64)


def test_interleave(server):
    server.restore("wd1010-crc,cylinders=1,heads=1,first=1,interleave=3", bytes(8704))
    cells = tracks.to_cells(data(server.script(FIRST_TRACK).stdout)[0])
    order = [tracks.unmfm(cells[at + 64:at + 80])[0] for at in tracks.marks(cells)[::2]]
    assert order == [1, 7, 13, 2, 8, 14, 3, 9, 15, 4, 10, 16, 5, 11, 17, 6, 12]


def test_many_cylinders_and_heads(serve):
    server = serve("tall=st506-generic,cylinders=1224,heads=1", "d=st506-generic,cylinders=2,heads=15")
    for name, count in (("tall", 1224), ("d", 30)):
        content = tracks.noise(count * 512)
        server.restore("wd1010-ecc,sectors=1", content, name=name)
        assert server.dump("wd1010-ecc,sectors=1", name=name) == content


SECTORS = {n: tracks.noise(512, n) for n in range(17)}
CONTENT = b"".join(SECTORS.values())


def serve_track(serve, cells):
    Path("disk.emu").write_bytes(tracks.emu([tracks.to_bytes(cells)], 1))
    return serve("d=st506-generic,image=disk.emu")


def flipped(cells, at):
    return cells[:at] + "10"[int(cells[at])] + cells[at + 1:]


def test_dump_names_each_bad_sector_and_keeps_the_rest(serve):
    cells = tracks.wd1010_track(0, 0, {**SECTORS, 9: None}, flags={12: 0x80})
    marks = tracks.marks(cells)
    cells = flipped(flipped(cells, marks[2 * 3 + 1] + 33), marks[2 * 5] + 33)
    done = serve_track(serve, cells).ribbon("dump", "d", "out.img", "--layout", "wd1010-ecc", status=1)
    assert re.findall(r"cylinder 0 head 0 sector (\d+): (.*)", done.stderr) == [
        ("3", "the data check is wrong"), ("5", "no ID field found"),
        ("9", "no data field follows its ID field"), ("12", "its ID field marks it as bad")]
    damaged = bytes([SECTORS[3][0] ^ 0x80]) + SECTORS[3][1:]
    expected = {**SECTORS, 3: damaged, 5: bytes(512), 9: bytes(512)}
    assert Path("out.img").read_bytes() == b"".join(expected.values())


def test_a_sector_across_the_index(serve):
    cells = tracks.wd1010_track(0, 0, SECTORS)
    assert serve_track(serve, cells[5003:] + cells[:5003]).dump("wd1010-ecc") == CONTENT


def test_sectors_of_another_track_are_not_taken(serve):
    server = serve_track(serve, tracks.wd1010_track(1, 0, SECTORS))
    assert server.dump("wd1010-ecc", status=1) == bytes(len(CONTENT))


def test_sectors_outside_the_layout_get_a_warning(serve):
    server = serve_track(serve, tracks.wd1010_track(0, 0, SECTORS))
    done = server.ribbon("dump", "d", "out.img", "--layout", "wd1010-ecc,first=1,sectors=16")
    assert "outside 1 to 16" in done.stderr and Path("out.img").read_bytes() == CONTENT[512:]


@pytest.mark.parametrize("speed, start", [(1, "0ns"), (1, "9ms"), (1.04, "0ns"), (0.96, "0ns")])
def test_flux_with_precompensation_and_jitter(server, speed, start):
    """A turn from the controller's clock, filled to its end, whatever the track's own rate."""
    length = int(166600 * speed)
    cells = tracks.wd1010_track(0, 0, SECTORS)[:158000]
    cells = (tracks.mfm(b"\x4e") * 1100)[:length - len(cells)] + cells
    rng, time, last, shifted = random.Random(5), 0, 0, []
    for interval in tracks.intervals(cells, 100 / speed):
        time += interval
        edge = time + rng.choice((-12, 0, 12)) + rng.randint(-4, 4)
        shifted.append(edge - last)
        last = edge
    Path("track.flux").write_text("\n".join(map(str, shifted)))
    server.script(f"set SELECT1=1\nwait {start}\nset WRITE_GATE=1\nwriteflux @track.flux\n"
                  "set WRITE_GATE=0", "--strict")
    assert server.dump("wd1010-ecc,cylinders=1,heads=1") == CONTENT


@pytest.mark.parametrize("size, hint", [(0, "--pad"), (8704 * 6, "cylinders=1"), (8704 * 12 + 1, "")])
def test_restore_of_the_wrong_size_writes_nothing(server, size, hint):
    done = server.restore("wd1010-ecc,cylinders=2", bytes(size), status=1)
    assert f"{size} bytes" in done.stderr and str(8704 * 12) in done.stderr and hint in done.stderr
    assert data(server.script(FIRST_TRACK).stdout) == [b"\xaa" * 20832]


def test_restore_pads_what_comes_through_a_pipe(server):
    layout = "hdc9234,cylinders=2"
    server.ribbon("restore", "d", "-", "--pad", "--layout", layout, input=CONTENT, text=False)
    assert server.dump(layout) == CONTENT.ljust(2 * 6 * 8192, b"\0")


@pytest.mark.parametrize("layout, cause", [
    ("wd9999", "unknown layout 'wd9999'"), ("micropolis,colour=red", "colour"),
    ("micropolis,size=300", "size=300"), ("wd1010-ecc,size=2048", "size=2048"),
    ("micropolis,sectors=x", "sectors=x"), ("micropolis,heads=7", "7 heads"),
    ("micropolis,first=250", "past sector 255"), ("micropolis,sectors=35", "34 do"),
    ("micropolis,heads=1,heads=2", "twice"),
])
def test_a_bad_layout(server, layout, cause):
    assert cause in server.restore(layout, b"", status=2).stderr


def test_a_track_image_is_not_mistaken_for_sectors(serve):
    server = serve_track(serve, tracks.wd1010_track(0, 0, SECTORS))
    before = Path("disk.emu").read_bytes()
    for verb in ("dump", "restore"):
        assert "track image" in server.ribbon(verb, "d", "disk.emu", "--layout=micropolis", status=2).stderr
    assert Path("disk.emu").read_bytes() == before


@pytest.mark.parametrize("feed", ['"$@" <in.emu', 'cat in.emu | "$@"'])
def test_nor_is_one_on_standard_input(server, feed):
    Path("in.emu").write_bytes(tracks.emu([tracks.random_track(1)], 1))
    restore = server.command("restore", "d", "-", "--pad", "--layout=pc,cylinders=1")
    assert "is a track image" in run("sh", "-c", feed, "-", *restore, status=2).stderr
    run("sh", "-c", feed, "-", *restore, "--force")
    assert server.dump("pc,cylinders=1").startswith(Path("in.emu").read_bytes())


def test_restore_takes_standard_input_from_where_it_stands(server):
    content = tracks.noise(6 * 17 * 512)
    Path("in.img").write_bytes(b"header" + content)
    with open("in.img", "rb", buffering=0) as source:
        source.read(6)
        server.ribbon("restore", "d", "-", "--layout=pc,cylinders=1", stdin=source)
    assert server.dump("pc,cylinders=1") == content


def test_the_progress_bar_is_for_terminals_only(server):
    words = ("restore", "d", "/dev/null", "--pad", "--layout=micropolis,cylinders=2")
    assert "%" not in server.ribbon(*words).stderr
    master, slave = pty.openpty()
    subprocess.run(server.command(*words), stderr=slave, check=True)
    shown = b""
    while b"sectors" not in shown:
        shown += os.read(master, 65536)
    assert re.search(rb"\[#{15} {15}\]  50%.*\[#{30}\] 100%", shown, re.S)


def test_mtools_reads_what_went_through_the_signals(server):
    Path("note.txt").write_text("through the ribbon cable\n")
    run("mformat", "-C", "-i", "fat.img", "-t", "20", "-h", "6", "-s", "17", "::")
    run("mcopy", "-i", "fat.img", "note.txt", "::")
    server.ribbon("restore", "d", "fat.img", "--layout=wd1010-ecc,cylinders=20,first=1")
    server.ribbon("dump", "d", "back.img", "--layout=wd1010-ecc,cylinders=20,first=1")
    assert run("mtype", "-i", "back.img", "::note.txt").stdout == "through the ribbon cable\n"
