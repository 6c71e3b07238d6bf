"""Serving .emu images, and the layers over them."""
import os
import shlex
import struct
from pathlib import Path

import pytest

from support import tracks
from support.files import query, refusal
from support.harness import RIBBON, RIBBOND, data, run, times
from support.samples import HASHES, sha256

ONE_TRACK = "wd1010-ecc,cylinders=1,heads=1"


def test_the_main_job(sample):
    image = sample("wd1010-ecc-830x6x17x512.emu")
    done = run(RIBBOND, "--drive", f"d=micropolis-1304,image={image.name}", "--run",
               f"{shlex.quote(RIBBON)} dump d out.img --strict "
               "--layout wd1010-ecc,sectors=17,size=512,first=0")
    assert done.stdout == ""
    assert sha256(Path("out.img").read_bytes()) == HASHES[image.name]


@pytest.mark.parametrize("name, layout", [
    ("wd1010-crc-4x4x17x512.emu", "wd1010-crc,sectors=17,size=512,first=0"),
    ("wd1010-ecc-4x2x32x256.emu", "wd1010-ecc,sectors=32,size=256,first=0"),
    ("hdc9234-4x4x32x256.emu", "hdc9234,sectors=32,size=256,first=0"),
])
def test_images_of_another_tool(serve, sample, name, layout):
    sample(name, "My Disk, 100% 'old' #1?.EMU")
    server = serve("d=ST506-Generic,Image=My Disk,, 100% 'old' #1?.EMU")
    assert sha256(server.dump(layout, "--strict")) == HASHES[name]


@pytest.mark.parametrize("model", ["st506-generic", "micropolis-1302"])
def test_start_offset_is_served_cell_for_cell(serve, sample, model):
    image = sample("xebec-start-offset-4x2x32x256.emu")
    one_track = "until INDEX=0\nuntil INDEX=1\nwait 225us\nread 166688\n"
    cylinder = f"set HEAD0=0\n{one_track}set HEAD0=1\n{one_track}pulse STEP 1us\nuntil SEEK_COMPLETE=1\n"
    done = serve(f"d={model},image={image}").script("set SELECT1=1 DIRECTION_IN=1\n" + cylinder * 4)
    assert data(done.stdout) == tracks.emu_tracks(image.read_bytes())


def test_real_flux_survives_a_restart(serve, sample):
    flux = sample("wd1003-real-track.flux")
    server = serve("d=micropolis-1302,image=real.rbn")
    server.script(f"set SELECT1=1 WRITE_GATE=1\nwriteflux @{flux}\nexpect WRITE_FAULT=0\n"
                  "set WRITE_GATE=0", "--strict")
    server.stop()
    assert sha256(serve("d=micropolis-1302,image=real.rbn").dump(f"{ONE_TRACK},first=1")) == HASHES[flux.name]


def served(serve, content, model="st506-generic"):
    Path("disk.emu").write_bytes(content)
    return serve(f"d={model},image=disk.emu")


@pytest.mark.parametrize("model, rate, size, turn_ns", [
    ("st506-generic", 8_680_000, 10418, 19_203_687),  # an 8-inch drive at 3125 rpm
    ("st506-generic", 11_000_000, 11460, 16_666_667),
    ("micropolis-1302", 5_000_000, 5210, 16_666_667),
    ("micropolis-1302", 10_000_000, 9000, 16_666_667),  # less than a turn
])
def test_cell_rate(serve, model, rate, size, turn_ns):
    track = tracks.random_track(1, size)
    server = served(serve, tracks.emu([track], 1, rate=rate), model)
    done = server.script(f"set SELECT1=1\nread {size * 16 - 64}\nuntil INDEX=1")
    end, index = times(done.stdout)
    assert data(done.stdout) == [track[:-8]]
    assert end == pytest.approx((size * 16 - 64) * 1e9 / rate, rel=1e-3)
    assert index == pytest.approx(turn_ns, abs=2)


def test_an_older_version_has_no_start_time(serve):
    track = tracks.random_track(2)
    server = served(serve, tracks.emu([track], 1, version=0x02020100))
    assert data(server.script("set SELECT1=1\nread 166688").stdout) == [track]


def test_a_small_image_leaves_the_rest_blank(serve):
    server = served(serve, tracks.emu([tracks.random_track(3)], 1), "micropolis-1304")
    at_index = "until INDEX=0\nuntil INDEX=1\nread 1600\n"
    done = server.script(f"set SELECT1=1 HEAD0=1 DIRECTION_IN=1\n{at_index}set HEAD0=0\n"
                         f"pulse STEP 1us\nuntil SEEK_COMPLETE=1\n{at_index}")
    assert data(done.stdout) == [b"\xaa" * 200] * 2


def refusal_of(content, model="st506-generic"):
    Path("disk.emu").write_bytes(content)
    said = refusal(f"d={model},image=disk.emu")
    assert "disk.emu" in said and os.listdir() == ["disk.emu"]
    return said


@pytest.mark.parametrize("cylinders, heads, fits", [(3, 4, "micropolis-1303"), (900, 9, "st506-generic")])
def test_a_large_image_is_refused(cylinders, heads, fits):
    message = refusal_of(tracks.emu([bytes(128)] * cylinders * heads, heads), "micropolis-1302")
    assert f"{cylinders} cylinders and {heads} heads" in message
    assert "830 cylinders and 2 heads" in message and f"{fits} fits" in message


def test_tracks_longer_than_a_turn_are_refused():
    assert "st506-generic fits" in refusal_of(tracks.emu([bytes(20836)], 1, rate=8_680_000), "micropolis-1302")


def patched(offset, value):
    return lambda good: good[:offset] + struct.pack("<I", value) + good[offset + 4:]


@pytest.mark.parametrize("spoil, cause", [
    (lambda good: good[:-13], "cut short"),
    (lambda good: good[:20], "cut short"),
    (lambda good: good[:40], "cut short"),
    (lambda good: b"", "empty"),
    (lambda good: b"\xfd7zXZ\0" + good, "archive is cut short or corrupt"),
    (patched(8, 0x02090000), "version 9"),
    (patched(16, 0xFFFFFFF0), "tracks of 4294967280 bytes"),
    (patched(24, 0x7FFFFFFF), "2147483647 cylinders"),
    (patched(28, 0), "0 heads"),
    (patched(32, 0), "cell rate of 0"),
    (patched(36, 0xFFFFFFFF), "header is corrupt"),
    (patched(52 + 20848, 7), "cylinder 0 head 1"),
])
def test_a_spoilt_image_is_refused(spoil, cause):
    assert cause in refusal_of(spoil(tracks.emu([bytes(20836)] * 2, 2)))


@pytest.fixture
def written_over(serve):
    """An image of two tracks, the first of which has been written over."""
    old, new = tracks.noise(8704, 1), tracks.noise(8704, 2)
    sectors = {n: old[n * 512:][:512] for n in range(17)}
    image = tracks.emu([tracks.to_bytes(tracks.wd1010_track(0, h, sectors)) for h in (0, 1)], 2)
    server = served(serve, image)
    assert "writes go to disk.emu.rbn" in server.log
    server.restore(ONE_TRACK, new)
    server.stop()
    assert Path("disk.emu").read_bytes() == image
    return new + old


@pytest.mark.parametrize("options", ["image=disk.emu", "image=disk.emu.rbn",
                                     "image=disk.emu,ephemeral=on", "image=disk.emu,write_protect=on"])
def test_writes_lie_over_the_image(serve, written_over, options):
    assert serve(f"d=st506-generic,{options}").dump("wd1010-ecc") == written_over


def test_the_pair_can_be_copied_and_renamed(serve, written_over):
    os.mkdir("other")
    for suffix in ("", ".rbn"):
        Path(f"other/new.emu{suffix}").write_bytes(Path(f"disk.emu{suffix}").read_bytes())
    assert serve("d=st506-generic,image=other/new.emu").dump("wd1010-ecc") == written_over


def test_a_changed_base_is_refused(written_over):
    before = os.stat("disk.emu")
    with open("disk.emu", "r+b") as image:
        image.seek(30000)
        image.write(b"\xff")
    os.utime("disk.emu", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "disk.emu has changed since disk.emu.rbn" in refusal("d=st506-generic,image=disk.emu")
    assert query("SELECT count(*) FROM tracks", "disk.emu.rbn") == [(1,)]


def test_a_base_without_writes_may_change(serve):
    served(serve, tracks.emu([tracks.random_track(1)], 1)).stop()
    track = tracks.random_track(2)
    server = served(serve, tracks.emu([track, track], 2))
    assert data(server.script("set SELECT1=1\nread 166688").stdout) == [track]


def test_a_base_that_changes_while_served_is_an_error(serve):
    server = served(serve, tracks.emu([tracks.random_track(1)], 1))
    os.truncate("disk.emu", 30000)
    assert "changed while it was in use" in server.script("set SELECT1=1\nread 16", status=1).stderr
    server.ribbon("ping")
