"""Every layout of the manual through the signals, named layouts of raw files, and the diskettes of floppy-generic."""
import re
from pathlib import Path

import pytest

from support import images, tracks
from support.files import convert, through_signals
from support.harness import ROOT, run, times

MANUAL = (ROOT / "docs/layouts.md").read_text()
ST506 = re.findall(r"^\| `([\w-]+)` \|", MANUAL.split("### ST-506")[1].split("###")[0], re.M)


def imd_ids(path):
    """Each track's mode, place and IDs, from an ImageDisk file whose sectors are all stored whole."""
    content, found = Path(path).read_bytes().split(b"\x1a", 1)[1], {}
    while content:
        mode, cylinder, head, count, size = content[:5]
        maps = [content[5 + i * count:][:count] for i in range(1 + (head >> 7) + (head >> 6 & 1))]
        content = content[5 + len(maps) * count:]
        first = content[1:][:128 << size]
        found[cylinder, head & 1] = mode, list(maps[0]), set(maps[-1]) if head & 64 else {head & 1}, first
        content = content[count * (1 + (128 << size)):]
    return found


def test_the_manual_has_every_layout_and_no_other(serve):
    told = serve("d=st506-generic,cylinders=3,heads=2").ribbon("dump", "d", "-", "--layout=nonesuch", status=2).stderr
    known = told.split("the layouts are ")[1].strip().split(", ")
    assert sorted(ST506) == sorted(known[:known.index("wren")])
    assert [name for name in known if f"`{name}`" not in MANUAL] == []


@pytest.mark.parametrize("name", ST506)
def test_a_scheme_is_written_and_then_told_from_its_tracks(serve, name):
    server = serve("d=st506-generic,cylinders=3,heads=2")
    content = tracks.noise(1 << 17)
    Path("in.img").write_bytes(content[:30000])
    server.ribbon("restore", "d", "in.img", "--pad", "--strict", "--layout", name)
    back = server.ribbon("dump", "d", "-", "--strict", text=False).stdout
    assert back == server.dump(name) and back.rstrip(b"\0") == content[:30000]


@pytest.mark.parametrize("name, layout, size, mode, numbers, head, offset", [
    ("a.img", "kaypro", 409600, 5, range(10, 20), 0, 10 * 512), ("a.dsd", None, 204800, 2, range(10), 0, 10 * 256),
    ("a.dsk", "ti99", 184320, 2, range(9), 1, 184320 - 9 * 256), ("a.dsk", "ti99-dd", 368640, 5, range(18), 1, 368640 - 18 * 256)])
def test_side_1_of_a_named_layout(name, layout, size, mode, numbers, head, offset):
    content = tracks.noise(size)
    content = content[:0x106] + b"\x01\x90" + content[0x108:]
    Path(name).write_bytes(content)
    words = ["--layout", layout] if layout else []
    convert(name, "out.imd", *words)
    assert imd_ids("out.imd")[0, 1] == (mode, list(numbers), {head}, content[offset:][:512 if layout == "kaypro" else 256])
    convert("out.imd", "out.img", *words)
    assert Path("out.img").read_bytes() == content


@pytest.mark.parametrize("sectors, size", [(400, 102400), (800, 204800)])
def test_a_short_bbc_file_has_the_size_that_its_catalogue_gives(sectors, size):
    content = tracks.noise(0x106) + sectors.to_bytes(2, "big") + tracks.noise(5000)
    Path("disk.SSD").write_bytes(content)
    assert through_signals("disk.SSD") == content.ljust(size, b"\0")


DISKETTES = [(737280, "ibm720", 80, 5), (1228800, "ibm1200", 80, 3), (1474560, "ibm1440", 80, 3), (256256, None, 77, 0)]


@pytest.mark.parametrize("size, libdsk_name, cylinders, mode", DISKETTES)
def test_a_large_diskette_is_served_by_naming_it(serve, size, libdsk_name, cylinders, mode):
    Path("d.img").write_bytes(content := tracks.noise(size))
    server = serve(args=["d.img"])
    assert server.listing()["d"]["model"] == "floppy-generic"
    done = server.ribbon("dump", "d", "-", "--strict", text=False)
    assert done.stdout == content
    server.restore(re.search(r"the layout is (\S+)", done.stderr.decode())[1], content := content[::-1], "--strict")
    server.ribbon("pull", "d", "out.hfe")
    convert("out.hfe", "out.imd")
    assert len({place[0] for place in imd_ids("out.imd")}) == cylinders and imd_ids("out.imd")[0, 0][0] == mode
    convert("out.imd", "out.img")
    assert Path("out.img").read_bytes() == content
    if libdsk_name:
        run("dsktrans", "-itype", "imd", "-format", libdsk_name, "-otype", "raw", "out.imd", "theirs.img")
        assert Path("theirs.img").read_bytes() == content


@pytest.mark.parametrize("keys, turn, cells", [("", 200_000_000, 100000), (",rpm=360,rate=500", 166_666_667, 166666), (",rate=500", 200_000_000, 200000),
                                               (",rpm=360,rate=300", 166_666_667, 100000)])
def test_speed_and_rate_make_the_track(serve, keys, turn, cells):
    server = serve("d=floppy-generic" + keys)
    assert (server.listing()["d"]["cylinders"], server.listing()["d"]["heads"]) == (80, 2)
    done = server.script(f"set SELECT1=1 MOTOR_ON=1\nwait 600ms\nuntil INDEX=0\nuntil INDEX=1\nread {cells}\nread 1\n")
    assert abs(times(done.stdout)[2] - times(done.stdout)[1] - turn) < 1500


def test_a_free_generic_drive_takes_another_density(serve):
    Path("small.hfe").write_bytes(images.hfe(images.diskette(40)[1], 40))
    Path("large.img").write_bytes(content := tracks.noise(1474560))
    server = serve("d=floppy-generic,image=small.hfe", "old=cdc-9409", args=["--images", "."])
    server.ribbon("insert", "d", "large.img")
    assert server.ribbon("dump", "d", "-", text=False).stdout == content
    Path("other.img").write_bytes(content)
    assert "floppy-generic" in server.ribbon("insert", "old", "other.img", status=1).stderr


def test_a_bbc_name_is_only_for_a_bbc_disk():
    Path("pc.img").write_bytes(bytes(368640))
    Path("a.ssd").write_bytes(content := tracks.noise(204800))
    for source, name in (("pc.img", "b.ssd"), ("a.ssd", "b.dsd")):
        assert "name it .img" in convert(source, name, status=1)
    convert("a.ssd", "b.ssd")
    assert Path("b.ssd").read_bytes() == content
