"""A drive as a file: it acts as a plain one does, and a drive's troubles come through as errors."""
import contextlib
import errno
import os
import random
import shutil
import signal
import struct
import subprocess
import threading
from pathlib import Path

import pytest

from support import tracks
from support.harness import RIBBON, eventually, run
from support.mounts import Mount, needs_fuse
from support.proxy import Relay
from support.restarts import Restartable

pytestmark = needs_fuse
SMALL = "d=st506-generic,cylinders=9,heads=3"
SIZE = 9 * 3 * 17 * 512


def formatted(serve, drive=SMALL, **options):
    server = serve(drive, **options)
    server.restore("pc", tracks.noise(SIZE))
    return server


def fails(code, call, *arguments):
    with pytest.raises(OSError) as caught:
        call(*arguments)
    assert caught.value.errno == code


def exercise(path, model, spans, seed):
    """Random reads anywhere, and random writes within the spans, on the file and on the model alike."""
    rng = random.Random(seed)
    with open(path, "r+b", buffering=0) as file:
        for _ in range(150):
            start, end = rng.choice(spans)
            at = rng.randrange(start, end)
            new = rng.randbytes(min(end - at, rng.choice([1, 7, 512, 600, 4096, 30000])))
            assert os.pwrite(file.fileno(), new, at) == len(new)
            model[at:at + len(new)] = new
            at, size = rng.choice([at, rng.randrange(len(model) + 9)]), rng.randrange(40000)
            assert os.pread(file.fileno(), size, at) == model[at:at + size]
    assert path.read_bytes() == model


@pytest.mark.parametrize("drive, layout", [
    ("micropolis-1302", "pc,cylinders=5,interleave=3"), ("rodime-3025", "xebec-skewed,cylinders=5"), ("cdc-9415-5-36", "adaptec,cylinders=5"),
    ("cdc-9415-3-21", "wren,cylinders=5"), ("priam-3350,sector_length=560", "priam-soft,cylinders=3"), ("cdc-9409", "kaypro"), ("cdc-9409", "ti99"),
    ("floppy-generic,rate=500", "ibm-mfm,cylinders=9")])
def test_sectors_act_as_a_plain_file_does(serve, drive, layout):
    server = serve(f"d={drive}")
    server.restore(layout, tracks.noise(30000), "--pad")
    model = bytearray(server.dump(layout))
    with Mount(server, "dïsk one.IMG", "--layout", layout) as mount:
        exercise(mount.path, model, [(0, len(model))], 1)
    assert server.dump(layout, "--strict") == model


def test_reading_far_ahead_keeps_writes_and_ends_with_a_jump(serve):
    cylinders, size = 400, 2 * 17 * 512
    server = serve(f"d=st506-generic,cylinders={cylinders},heads=2")
    model = bytearray(tracks.noise(cylinders * size))
    server.restore("pc", model)
    before = server.listing()["d"]["counters"]["cells_read"]
    with Mount(server, "d.img", "--layout", "pc") as mount, open(mount.path, "r+b", buffering=0) as file:
        for at in range(0, 60 * size, size):
            assert os.pread(file.fileno(), size, at) == model[at:at + size]
            for place in (at + 9, at + 3 * size):
                model[place:place + 4] = b"mine"
                os.pwrite(file.fileno(), b"mine", place)
        for at in range(390 * size, 100 * size, -30 * size):
            assert os.pread(file.fileno(), 512, at) == model[at:at + 512]
    assert server.listing()["d"]["counters"]["cells_read"] - before < 200 * 2 * 166656
    assert server.dump("pc") == model


@pytest.mark.skipif(not shutil.which("chdman"), reason="skipped: chdman is absent")
@pytest.mark.parametrize("mode", ["predicted", "plain"])
def test_a_chd_is_written_in_place(serve, mode):
    server = formatted(serve)
    with Mount(server, "d.chd", "--mode", mode) as mount:
        model = bytearray(mount.path.read_bytes())
        start = struct.unpack_from(">I", model, 124)[0] * 4096
        exercise(mount.path, model, [(start, start + SIZE)], 2)
        assert "CYLS:9,HEADS:3,SECS:17,BPS:512" in run("chdman", "info", "-i", mount.path).stdout
        run("chdman", "extracthd", "-i", mount.path, "-o", "out.img")
    assert Path("out.img").read_bytes() == model[start:start + SIZE] == server.dump("pc")


@pytest.mark.parametrize("mode", ["predicted", "plain"])
def test_an_emu_file_is_used_as_mfm_emu_uses_one(serve, mode):
    """That reads a cylinder with its tracks' headers at once, and writes each track with its header, to a file opened with O_DSYNC."""
    made = [tracks.random_track(n) for n in range(8)]
    Path("in.emu").write_bytes(tracks.emu(made, 2, start=9000))
    server = serve("d=st506-generic,image=in.emu", args=["--record=runs"])
    with Mount(server, "d.emu", "--mode", mode) as mount:
        model = bytearray(mount.path.read_bytes())
        assert tracks.emu_tracks(model) == made and tracks.emu_origin(model) == (b"c", b"n", 9000)
        first, size = struct.unpack_from("<2I", model, 12)
        record = 12 + size
        fd = os.open(mount.path, os.O_RDWR | os.O_DSYNC)
        for cylinder in (3, 0, 2):
            at = first + cylinder * 2 * record
            assert os.pread(fd, 2 * record, at) == model[at:at + 2 * record]
            model[at + 12:at + record] = tracks.swap_words(tracks.to_bytes(tracks.wd1010_track(cylinder, 0, {1: bytes(512)})))
            assert os.pwrite(fd, model[at:at + record], at) == record
        os.close(fd)
        exercise(mount.path, model, [(first + n * record + 12, first + (n + 1) * record) for n in (1, 2, 7)], 3)
    server.ribbon("pull", "d", "out.emu")
    assert Path("out.emu").read_bytes() == model
    for recording in Path("runs").iterdir():
        server.ribbon("replay", recording)


def test_a_track_that_an_emu_file_has_no_room_for_is_an_error(serve):
    server = serve(SMALL)
    Path("rll.flux").write_text(" ".join(str(200 + 67 * (n % 6)) for n in tracks.noise(44000)))
    server.script("set SELECT1=1\nwait 1ms\nset WRITE_GATE=1\nwriteflux @rll.flux\nset WRITE_GATE=0\n")
    with Mount(server, "d.emu") as mount:
        fails(errno.EIO, mount.path.read_bytes)
        assert "cylinder 0 head 0 was written with another clock" in mount.log


@pytest.mark.parametrize("name, geometry_at", [("d.img", None), ("d.chd", 32), ("d.emu", 24)])
def test_its_size_name_and_geometry_are_fixed(serve, name, geometry_at):
    with Mount(formatted(serve), name) as mount, open(mount.path, "r+b", buffering=0) as file:
        before = mount.path.read_bytes()
        file.truncate(len(before))
        assert os.pwrite(file.fileno(), before[:9000], 0) == 9000
        for code, said, *call in [
                (errno.EPERM, "cannot be truncated", file.truncate, 5), (errno.EPERM, "renamed", os.rename, mount.path, "mnt/e"),
                (errno.EPERM, "conv=notrunc", open, mount.path, "wb"), (errno.EPERM, "removed", os.unlink, mount.path),
                (errno.EPERM, "holds nothing else", open, "mnt/new", "w"), (errno.ENOSPC, "fixed size", os.pwrite, file.fileno(), b"xy", len(before) - 1),
                (errno.EPERM, "fixed geometry", os.pwrite, file.fileno(), b"\7" * 30000, geometry_at)][:None if geometry_at else -1]:
            fails(code, *call)
            assert said in mount.log.splitlines()[-1]
        assert mount.path.read_bytes() == before and os.listdir("mnt") == [name]


def test_defects_and_faults_are_io_errors(serve):
    Path("in.img").write_bytes(content := tracks.noise(SIZE))
    server = serve(SMALL + ",image=in.img,layout=pc,defects=1/0/300/40")
    with Mount(server, "d.img") as mount, open(mount.path, "r+b", buffering=0) as file:
        fd, bad = file.fileno(), 3 * 17 * 512
        for at, size in ((bad, 512), (bad - 512, 4096), (bad + 511, 1)):
            fails(errno.EIO, os.pread, fd, size, at)
        assert "cylinder 1 head 0 sector 1: the data check is wrong" in mount.log
        assert os.pread(fd, 512, bad + 512) == content[bad + 512:][:512] and os.pread(fd, 512, 0) == content[:512]
        server.ribbon("fault", "d", "soft_errors=0.01")
        eventually(lambda: run("head", "-c1", mount.path, status=None, text=False).returncode)
        server.ribbon("fault", "d", "soft_errors=0")
        eventually(lambda: run("head", "-c1", mount.path, status=None, text=False).stdout == content[:1])
        fails(errno.EIO, os.pwrite, fd, b"part of a sector", bad)
        mount.status = 1
    assert "not every write could be saved" in mount.log


@pytest.mark.parametrize("drive, layout, heads, size", [
    ("st506-generic,cylinders=9,heads=3", "pc", 3, 17 * 512), ("cdc-9409", "ibm-mfm", 2, 9 * 512),
    ("cdc-9415-3-21", "wren", 3, 32 * 256), ("priam-3350", "priam-hard", 3, 35 * 512)])
@pytest.mark.parametrize("last", [False, True])
def test_a_dead_head_keeps_its_place(serve, drive, layout, heads, size, last):
    dead = last * (heads - 1)
    at = (heads + (not last)) * size
    server = serve("d=" + drive)
    layout += ",cylinders=4"
    server.restore(layout, model := bytearray(tracks.noise(4 * heads * size)))
    server.ribbon("fault", "d", f"head_open=heads:{dead}")
    with Mount(server, "d.img") as mount, open(mount.path, "r+b", buffering=0) as file:
        assert mount.path.stat().st_size == len(model) and "warning" not in mount.log
        fails(errno.EIO, os.pread, file.fileno(), 512, dead * size)
        model[at:at + 4] = b"MARK"
        os.pwrite(file.fileno(), b"MARK", at)
    server.ribbon("pull", "d", "out.img")
    assert Path("out.img").read_bytes() == model


def test_a_disk_with_data_is_mounted_by_any_head_and_never_told_to_be_formatted(serve):
    server = serve("d=st506-generic,cylinders=200,heads=6")
    server.restore("pc,cylinders=8,heads=4", content := tracks.noise(32 * 17 * 512))
    server.ribbon("fault", "d", "head_open=heads:0+1+3")
    with Mount(server, "d.img") as mount, open(mount.path, "rb", buffering=0) as file:
        assert mount.path.stat().st_size == len(content) and os.pread(file.fileno(), 512, 34 * 512) == content[34 * 512:35 * 512]
    server.ribbon("fault", "d", "head_open=heads:0+1+2+3")
    for layout in ([], ["--layout=pc"]):
        said = server.ribbon("mount", "d", "mnt/d.img", "--run=true", *layout, status=1).stderr
        assert "not blank" in said and "restore" not in said


def test_what_a_priams_layout_leaves_out_gets_a_warning(serve):
    server = serve("d=priam-3350")
    server.restore("priam-soft,cylinders=40", b"x", "--pad")
    with Mount(server, "d.img", "--layout=priam-soft,sectors=34") as mount:
        assert "more than those sectors" in mount.log
    server.restore("priam-hard,cylinders=30", b"x", "--pad")
    with Mount(server, "d.img") as mount:
        assert "another format, from cylinder 30 head 0" in mount.log and mount.path.stat().st_size == 30 * 3 * 35 * 512


@pytest.mark.parametrize("drive, name", [("rodime-3025", "d.img"), ("rodime-3025", "d.emu"), ("cdc-9409", "d.img")])
def test_a_protected_drive_is_a_read_only_file(serve, drive, name):
    server = serve("d=" + drive)
    server.restore("ibm-mfm" if drive == "cdc-9409" else "pc,cylinders=2", b"", "--pad")
    with Mount(server, name) as mount, open(mount.path, "r+b", buffering=0) as file:
        server.ribbon("protect", "d", "on")
        eventually(lambda: mount.path.stat().st_mode & 0o222 == 0)
        fails(errno.EROFS, os.pwrite, file.fileno(), b"x", 5000)
        fails(errno.EROFS, open, mount.path, "r+b")
        assert os.pread(file.fileno(), 1, 5000) != b"x"
        server.ribbon("protect", "d", "off")
        eventually(lambda: mount.path.stat().st_mode & 0o222)
        assert os.pwrite(file.fileno(), b"x", 5000) == 1
    with Mount(server, name, "--read-only") as mount, open(mount.path, "rb") as file:
        fails(errno.EROFS, open, mount.path, "r+b")
        assert file.read(5001)[5000:] == b"x"


@pytest.mark.parametrize("name", ["d.img", "d.emu"])
@pytest.mark.parametrize("how", ["fsync", "O_DSYNC", "close"])
def test_a_synced_write_outlasts_the_death_of_both_ends(serve, how, name):
    server = formatted(serve, SMALL + ",image=d.rbn")
    with Relay(server, delay_ms=20), Mount(server, name) as mount:
        fd = os.open(mount.path, os.O_RDWR | os.O_DSYNC * (how == "O_DSYNC"))
        os.pwrite(fd, b"kept", 7000)
        {"fsync": os.fsync, "close": os.close, "O_DSYNC": int}[how](fd)
        mount.process.kill()
        server.kill()
        mount.status = -signal.SIGKILL
        mount.process.wait()
        assert "fusermount3 -uz mnt" in server.ribbon("mount", "d", mount.path, status=1).stderr
        if how != "close":
            fails(errno.ENOTCONN, os.close, fd)
    with Mount(serve(SMALL + ",image=d.rbn", args=["--limit=grace=0"]), name) as mount:
        assert mount.path.read_bytes()[7000:7004] == b"kept"


@pytest.mark.parametrize("name", ["d.img", "d.emu"])
def test_a_cut_link_and_a_restart_are_delays(serve, name):
    server = Restartable(serve, SMALL + ",image=d.rbn")
    server.now.restore("pc", b"", "--pad")
    with Relay(server.now) as relay, Mount(server.now, name) as mount, open(mount.path, "r+b", buffering=0) as file:
        os.pread(file.fileno(), 1, 5000)
        relay.cut()
        os.pwrite(file.fileno(), b"first", 5000)
        threading.Timer(0.3, relay.mend).start()
        os.fsync(file.fileno())
        server.now.process.send_signal(signal.SIGSTOP)
        os.pwrite(file.fileno(), b"second", 6000)
        server.again()
    with Mount(server.now, name) as mount:
        assert mount.path.read_bytes()[5000:5005] + mount.path.read_bytes()[6000:6006] == b"firstsecond"


def test_a_command_gives_its_status_unless_a_write_is_lost(serve):
    server = formatted(serve)
    os.mkdir("mnt")
    assert server.ribbon("mount", "d", "mnt/d.img", "--run", "wc -c <mnt/d.img; exit 7", status=7).stdout == f"{SIZE}\n"
    server.ribbon("mount", "d", "mnt/d.img", "--run", "kill $$", status=128 + signal.SIGTERM)
    lose = f"head -c9 mnt/d.img; kill -9 {server.process.pid}; echo x | dd of=mnt/d.img conv=notrunc; exit 0"
    assert b"may be lost" in server.ribbon("mount", "d", "mnt/d.img", "--timeout=200ms", "--run", lose, status=1, text=False).stderr
    server.kill()
    assert os.listdir("mnt") == []


@pytest.mark.parametrize("how", ["interrupt", "fusermount3", "command"])
def test_each_way_to_end_saves_and_frees_the_drive(serve, how):
    server = formatted(serve)
    with Mount(server, "d.img", *["--run", "exec sleep 100"] * (how == "command")) as mount:
        subprocess.run(["dd", f"of={mount.path}", "conv=notrunc", "status=none"], input=b"mine", check=True)
        if how == "fusermount3":
            run("fusermount3", "-u", "mnt")
        else:
            mount.process.send_signal(signal.SIGINT)
        mount.status = (128 + signal.SIGINT) * (how == "command")
        mount.process.wait()
    assert server.dump("pc")[:4] == b"mine"


@pytest.mark.parametrize("words, status, said", [
    (["b", "mnt/d.img"], 1, "format it: ribbon restore b /dev/null --pad --layout pc"), (["b", "mnt/d.img", "--layout=omti"], 1, "--pad --layout omti"),
    (["d", "mnt/d.img", "--layout=omti"], 1, "without --layout, its own is found"), (["d", "d.img"], 2, "FOLDER/FILE"), (["d", "mnt/"], 2, "FOLDER/FILE"),
    (["d", "none/d.img"], 2, "must be an empty folder"), (["d", "./d.img"], 2, "not empty"), (["d", "mnt/d.imd"], 2, ".img, .chd or .emu"),
    (["f", "mnt/d.chd"], 1, "a CHD cannot hold"), (["f", "mnt/d.emu"], 1, "a .emu file cannot hold")])
def test_slips(serve, words, status, said):
    server = serve(SMALL, "b=rodime-3025", "f=cdc-9409")
    server.restore("pc", b"", "--pad")
    os.mkdir("mnt")
    assert said in server.ribbon("mount", *words, "--run", "true", status=status).stderr


def test_without_fuse_it_says_what_is_missing():
    os.mkdir("mnt")
    if run("unshare", "-rm", "true", status=None).returncode:
        pytest.skip("skipped: no mount namespace can be made")
    assert "--device /dev/fuse" in run("unshare", "-rm", "sh", "-c", f"mount -t tmpfs none /dev && {RIBBON} mount d mnt/d.img", status=1).stderr


def test_the_first_cylinders_do_not_decide_the_layout(serve):
    server = serve("d=micropolis-1302")
    server.restore("pc", b"", "--pad")
    server.restore("pc,sectors=16,cylinders=100", b"", "--pad")
    with Mount(server, "d.img") as mount:
        assert "sectors=17" in mount.log
    with Mount(server, "d.img", "--layout=pc,sectors=16") as mount:
        assert mount.path.read_bytes() and "numbers outside 1 to 16" in mount.log


def test_a_diskettes_troubles_are_not_silent(serve):
    Path("other.img").write_bytes(content := tracks.noise(368640))
    server = serve("d=cdc-9409", args=["--images=."])
    server.restore("ibm-mfm", b"", "--pad")
    with Mount(server, "d.img") as mount:
        fd = os.open(mount.path, os.O_RDWR)
        server.ribbon("insert", "d", "other.img")
        eventually(lambda: run("head", "-c9", mount.path, status=None, text=False).stdout == content[:9])
        fails(errno.ESTALE, os.pwrite, fd, b"for the old one", 0)
        os.close(fd)
    assert "takes the place of 80 tracks in memory" in server.log
    server.ribbon("fault", "d", "no_write_current")
    with Mount(server, "d.img") as mount:
        fd = os.open(mount.path, os.O_RDWR)
        fails(errno.EIO, os.pwrite, fd, b"lost", 0)
        mount.status = 1
    assert "does not take what is written" in mount.log and "still open for writing" in mount.log
    fails(errno.ENOTCONN, os.close, fd)


def test_a_file_that_is_still_open_for_writing_is_no_success(serve):
    server = serve("d=cdc-9409")
    server.restore("ibm-mfm", b"", "--pad")
    with Mount(server, "d.img") as mount:
        fd = os.open(mount.path, os.O_RDWR)
        mount.status = 1
    assert "still open for writing" in mount.log
    fails(errno.ENOTCONN, os.close, fd)


def test_a_diskettes_sector_that_cannot_be_read_back_is_not_written(serve):
    server = serve("d=cdc-9409,defects=0/0/400/16")
    assert "cylinder 0 head 0 sector 1" in server.restore("ibm-mfm", b"", "--pad", status=1).stderr
    with Mount(server, "d.img") as mount:
        fd = os.open(mount.path, os.O_RDWR)
        fails(errno.EIO, os.pwrite, fd, bytes(512), 0)
        mount.status = 1
        with contextlib.suppress(OSError):
            os.close(fd)
    assert "cylinder 0 head 0 sector 1" in mount.log
