"""Images in other people's containers, as their tools write them, and formats that are known but not read."""
import gzip
import io
import lzma
import struct
import zipfile
from pathlib import Path

import pytest

from support import images, tracks
from support.files import convert, through_signals
from support.harness import RIBBOND, run

CONTENT = tracks.noise(368640)


def by_libdsk(kind, name):
    Path("in.img").write_bytes(CONTENT)
    run("dsktrans", "-itype", "raw", "-format", "ibm360", "-otype", kind, "in.img", name)
    return Path(name)


KINDS = [("tele", "disk.TD0"), ("dsk", "disk.dsk"), ("edsk", "disk.dsk"), ("copyqm", "disk.cqm"), ("jv3", "disk.jv3"), ("jv3", "disk.dsk")]


@pytest.mark.parametrize("kind, name", KINDS)
def test_what_libdsk_writes(kind, name):
    by_libdsk(kind, name)
    assert through_signals(name) == CONTENT


@pytest.mark.parametrize("kind, name", KINDS[:5])
def test_a_file_that_is_cut_short_is_not_taken_for_whole(kind, name):
    path = by_libdsk(kind, name)
    path.write_bytes(path.read_bytes()[:200001])
    told = convert(name, "out.img", status=1)
    assert "cut short" in told and "Success" not in told and not Path("out.img").exists()


def test_a_jv3_that_ends_within_its_second_table_is_cut_short():
    """A table has 2,901 headers, and the sectors of a larger disk follow a second one."""
    headers = [bytes([n // 40, n % 20, 0x80 | 0x10 * (n // 20 % 2)]) for n in range(3200)]
    first = b"".join(headers[:2901]) + b"\xff" + bytes(2901 * 256)
    Path("disk.jv3").write_bytes(first + b"".join(headers[2901:]).ljust(2901 * 3 + 1, b"\xff") + bytes(299 * 256))
    convert("disk.jv3", "out.img")
    assert Path("out.img").stat().st_size == 3200 * 256
    Path("disk.jv3").write_bytes(first + b"".join(headers[2901:3000]))
    assert "cut short" in convert("disk.jv3", "out.imd", status=1)


def test_a_jv3_directorys_marks_are_kept():
    """Each header is a track, a sector and flags, of which 0x20 is the mark FA in single density."""
    headers = b"".join(bytes([track, sector, 0x20 * (track == 17)]) for track in range(35) for sector in range(10))
    Path("disk.jv3").write_bytes(headers.ljust(2901 * 3, b"\xff") + b"\xff" + CONTENT[:350 * 256])
    assert "cylinder 17 head 0 sectors 0-9: data marks F9 or FA" in convert("disk.jv3", "out.imd", status=1)
    convert("disk.jv3", "out.hfe")
    assert "data marks F9 or FA (10)" in convert("out.hfe", "out.imd", status=1)
    assert through_signals("disk.jv3") == CONTENT[:350 * 256]


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


PACKERS = {"disk.img.gz": gzip.compress, "disk.IMG.XZ": lzma.compress, "disk.zip": lambda content: zipped({"für mich/A.IMG": content})}


@pytest.mark.parametrize("name", PACKERS)
def test_archives_and_their_damage(name):
    packed = PACKERS[name](CONTENT)
    Path(name).write_bytes(packed)
    assert through_signals(name, "disk") == CONTENT
    for bad in (packed[:-200], packed[:9000] + bytes([packed[9000] ^ 1]) + packed[9001:]):
        Path("bad" + name).write_bytes(bad)
        assert "cut short or corrupt" in convert("bad" + name, "out.img", status=1)


def test_a_track_image_in_an_archive_takes_writes(serve):
    content, cells = images.diskette(40)
    Path("a.hfe.gz").write_bytes(gzip.compress(images.hfe(cells, 40)))
    server = serve("d=cdc-9409,image=a.hfe.gz")
    server.restore("ibm-mfm,cylinders=1", CONTENT[:9216])
    server.stop()
    convert("a.hfe.gz.rbn", "out.img")
    assert Path("out.img").read_bytes() == CONTENT[:9216] + content[9216:]


def test_a_zip_may_have_notes_beside_its_image():
    Path("disk.zip").write_bytes(zipped({"README.TXT": "hello", "a.img": CONTENT, "__MACOSX/._a.img": "x"}))
    assert through_signals("disk.zip") == CONTENT


def too_large():
    packed = bytearray(zipped({"a.img": CONTENT}))
    for at in (22, packed.index(b"PK\1\2", len(packed) - 200) + 24):
        struct.pack_into("<I", packed, at, 2**30 + 1)
    return packed


@pytest.mark.parametrize("make, said", [
    (lambda: zipped({"a.img": CONTENT, "b.img": CONTENT}), "more than one image, such as a.img and b.img"),
    (lambda: zipped({"readme.txt": "x"}), "no image in it"), (lambda: zipped({f"{n}.txt": "x" for n in range(1001)}), "limit of 1000 files"),
    (too_large, "limit of 1 GiB"), (lambda: gzip.compress(gzip.compress(CONTENT)), "an archive within an archive")])
def test_archives_that_are_refused(make, said):
    Path("in.bin").write_bytes(make())
    assert said in convert("in.bin", "out.img", status=1)


@pytest.mark.parametrize("start, name, tool", [
    (b"86BF\x0c\x02", "86F", "hxcfe"), (b"WOZ2\xff\n\r\n", "WOZ", "hxcfe"), (b"MAMEFLOPPYIMAGE\0", "MFI", "floptool"),
    (b"CAPS\0\0\0\x0c", "IPF", "gw convert"), (b"\x0d\x04\x2f\x00host_date=", "KryoFlux", "gw convert"),
    (b"\0\x28\x00\x19\x10", "DMK", "gw convert")])
def test_a_known_format_is_named_with_a_converter(start, name, tool):
    Path("in.dsk").write_bytes(start.ljust(16 + 40 * 0x1900, b"\0"))
    told = run(RIBBOND, "in.dsk", "--run", "true", status=1).stderr
    assert name in told and tool in told and not Path("in.dsk.rbn").exists()


@pytest.mark.parametrize("kind", ["edsk", "tele", "jv3", "86f"])
def test_plain_sectors_do_not_replace_a_container_of_the_same_extension(serve, kind):
    path = by_libdsk("edsk" if kind == "86f" else kind, "only.dsk")
    before = b"86BF\x0c\x02" + bytes(999) if kind == "86f" else path.read_bytes()
    path.write_bytes(before)
    server = serve("d=cdc-9409,image=in.img")
    for said in (server.ribbon("dump", "d", path, status=2).stderr, server.ribbon("pull", "d", path, status=2).stderr,
                 convert("in.img", path, status=2)):
        assert "is a track image" in said and path.read_bytes() == before


def test_a_teledisk_file_needs_its_end_mark():
    path = by_libdsk("tele", "disk.td0")
    whole = path.read_bytes()
    path.write_bytes(whole[:whole.index(bytes([9, 30, 0]), whole.index(CONTENT[60 * 4608 - 16:][:16]))])
    assert "cut short" in convert(path, "out.img", status=1)


def test_an_edsk_file_may_have_an_unformatted_track():
    path = by_libdsk("edsk", "disk.dsk")
    whole = path.read_bytes()
    path.write_bytes(whole[:62] + b"\0" + whole[63:256 + 10 * 4864] + whole[256 + 11 * 4864:])
    assert "cylinder 5 head 0" in convert(path, "out.img", status=1)
    convert(path, "out.img", "--force")
    assert Path("out.img").read_bytes() == CONTENT[:10 * 4608] + bytes(4608) + CONTENT[11 * 4608:]
