"""The .rbn store: what it keeps, and what it refuses."""
import os
import resource
from pathlib import Path

import pytest

from support import tracks
from support.files import query, refusal
from support.harness import Console, data, eventually

DRIVE = "d=micropolis-1302,image=disk.rbn"
LAYOUT = "wd1010-ecc,cylinders=3"
CONTENT = tracks.noise(3 * 2 * 17 * 512)
WRITE = "set SELECT1=1 WRITE_GATE=1\nwrite 4489 4\n"
READ = "set SELECT1=1\nread 80"
SHORT_GRACE = ["--limit=grace=300ms"]
WRITTEN = [bytes.fromhex("4489" * 4 + "aaaa")]


def test_a_missing_file_is_created_and_is_whole_after_a_stop(serve):
    server = serve(DRIVE)
    server.restore(LAYOUT, CONTENT)
    server.stop()
    assert [name for name in os.listdir() if "rbn" in name] == ["disk.rbn"]
    assert query("PRAGMA application_id") == [(int.from_bytes(b"RBND", "big"),)]
    assert query("PRAGMA user_version") == [(2,)]
    assert query("PRAGMA journal_mode") == [("wal",)]
    assert query("PRAGMA integrity_check") == [("ok",)]
    assert serve("d=st506-generic,image=disk.rbn").dump(LAYOUT) == CONTENT


def test_a_detach_is_durable(serve):
    server = serve(DRIVE)
    server.restore(LAYOUT, CONTENT)
    server.kill()
    assert serve(DRIVE).dump(LAYOUT) == CONTENT


def test_a_sync_is_durable_with_the_gate_still_open(serve):
    server = serve(DRIVE, args=SHORT_GRACE)
    console = Console(server)
    assert console.ask(WRITE + "sync").endswith("synced")
    server.kill()
    console.finish(status=1)
    assert data(serve(DRIVE, args=SHORT_GRACE).script(READ).stdout) == WRITTEN


def test_a_write_is_saved_unasked_but_never_half_of_one(serve):
    server = serve(DRIVE, args=SHORT_GRACE)
    console = Console(server)
    console.ask(WRITE + "set WRITE_GATE=0\nset WRITE_GATE=1\nwrite 5555\nprint READY")
    eventually(lambda: query("SELECT count(*) FROM tracks") == [(1,)])
    server.kill()
    console.finish(status=1)
    assert data(serve(DRIVE, args=SHORT_GRACE).script(READ).stdout) == WRITTEN


def test_sigterm_saves_what_an_attached_client_wrote(serve):
    server = serve(DRIVE, args=SHORT_GRACE)
    console = Console(server)
    console.ask(WRITE + "print READY")
    server.stop()
    console.finish(status=1)
    assert data(serve(DRIVE, args=SHORT_GRACE).script(READ).stdout) == WRITTEN


def test_two_servers_cannot_write_one_file(serve):
    os.symlink("disk.rbn", "alias.rbn")
    server = serve(DRIVE)
    for options in ("image=disk.rbn", "image=alias.rbn", "image=disk.rbn,ephemeral=on"):
        assert "in use by another server" in refusal(f"e=micropolis-1302,{options}")
    server.restore(LAYOUT, CONTENT)
    server.stop()
    assert "in use by another server or drive" in refusal(DRIVE, "e" + DRIVE[1:])


def test_two_servers_cannot_write_over_one_image(serve):
    Path("disk.emu").write_bytes(tracks.emu([bytes(20836)], 1))
    serve("d=st506-generic,image=disk.emu")
    assert "disk.emu.rbn: the file is locked" in refusal("d=st506-generic,image=disk.emu")


def test_readers_share_a_file_and_leave_it_alone(serve):
    server = serve(DRIVE)
    server.restore(LAYOUT, CONTENT)
    server.stop()
    before = Path("disk.rbn").read_bytes()
    copies, protected = serve(DRIVE + ",ephemeral=on"), serve(DRIVE + ",write_protect=on")
    copies.restore(LAYOUT, bytes(len(CONTENT)))
    assert "write-protected" in protected.restore(LAYOUT, bytes(len(CONTENT)), status=1).stderr
    assert copies.dump(LAYOUT) == protected.dump(LAYOUT) == CONTENT
    assert Path("disk.rbn").read_bytes() == before


def test_memory_media_lasts_as_long_as_the_server(server):
    content = tracks.noise(40 * 6 * 17 * 512)  # more tracks than are cached
    server.restore("wd1010-ecc,cylinders=40", content)
    assert server.dump("wd1010-ecc,cylinders=40") == content


def test_a_full_disk_is_never_acknowledged(serve):
    server = serve(DRIVE, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, -1)))
    content = tracks.noise(20 * 2 * 17 * 512)
    assert "cannot save" in server.restore("wd1010-ecc,cylinders=20", content, status=1).stderr
    assert "cannot save" in server.log
    server.make_room()
    eventually(lambda: "being saved again" in server.log)
    server.script("sync")


def test_a_deleted_file_is_never_acknowledged(serve):
    server = serve(DRIVE)
    os.unlink("disk.rbn")
    assert "deleted" in server.script(WRITE, status=1).stderr
    server.stop(status=1)
    assert "are lost" in server.log


@pytest.mark.parametrize("spoil, cause", [
    (lambda: os.truncate("disk.rbn", os.path.getsize("disk.rbn") // 2), "cut short"),
    (lambda: query("PRAGMA user_version = 99"), "version 99 needs a newer Ribbon"),
    (lambda: query("PRAGMA application_id = 7"), "not a Ribbon disk"),
    (lambda: query("UPDATE disk SET heads = 1000"), "disk table is corrupt"),
    (lambda: query("UPDATE tracks SET head = -1 WHERE head = 1"), "list of tracks is corrupt"),
    (lambda: query("UPDATE disk SET heads = 6"), "micropolis-1304 fits"),
    (lambda: Path("disk.rbn").write_text("my notes"), "not a disk image"),
])
def test_a_spoilt_file_is_refused_and_left_alone(serve, spoil, cause):
    server = serve(DRIVE)
    server.restore(LAYOUT, CONTENT)
    server.stop()
    spoil()
    before = Path("disk.rbn").read_bytes()
    message = refusal(DRIVE)
    assert "disk.rbn" in message and cause in message
    assert Path("disk.rbn").read_bytes() == before


def test_a_spoilt_track_is_an_error_for_its_reader_only(serve):
    server = serve(DRIVE)
    server.restore(LAYOUT, CONTENT)
    server.stop()
    query("UPDATE contents SET cells = x'00' WHERE id = (SELECT content FROM tracks WHERE cylinder = 1 AND head = 1)")
    server = serve(DRIVE)
    done = server.ribbon("dump", "d", "out.img", "--layout", LAYOUT, status=1)
    assert "cylinder 1 head 1 is corrupt" in done.stderr
    assert not [name for name in os.listdir() if name == "out.img" or name.endswith(".part")]
    assert server.dump("wd1010-ecc,cylinders=1") == CONTENT[:2 * 17 * 512]
