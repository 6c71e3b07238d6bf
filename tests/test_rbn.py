"""The .rbn file against SQLite's list of ways to corrupt one, and its two format versions."""
import os
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest

from support import tracks, version1
from support.files import convert, query, refusal
from support.harness import RIBBON, RIBBOND, SANITIZED, run
from support.wire import Wire, mask
from support.writes import first_cells

DRIVE = "d=micropolis-1302,image=disk.rbn"
LAYOUT = "wd1010-ecc,cylinders=2"
TRACK = 17 * 512
OLD, NEW = tracks.noise(4 * TRACK, 1), tracks.noise(4 * TRACK, 2)


def files():
    return {path.name: path.read_bytes() for path in Path().glob("*.rbn*")}


def fill(serve, content=OLD, drive=DRIVE):
    server = serve(drive)
    server.restore(LAYOUT, content)
    server.stop()


def write_synced(wire, head, pattern, turn=1):
    lines = mask("SELECT1") | head << 4
    wire.batch({"lines": lines}, {"time": turn * 50_000_000, "lines": lines | mask("WRITE_GATE")},
               {"write_cells": {"count": 64, "data": pattern * 4}}, {"lines": lines})
    wire.ok(sync={})


def crash(serve):
    """Leaves a synced write that is only in the log."""
    server = serve(DRIVE)
    wire = Wire(server, attach="d")
    write_synced(wire, 0, b"\x44\x89")
    server.kill()
    wire.close()
    assert Path("disk.rbn-wal").stat().st_size


@pytest.mark.parametrize("path", ["für.rbn", "José/a b%20?#.rbn", os.fsdecode(b"latin-\xfc.rbn")])
def test_any_letter_may_be_in_a_path(serve, path):
    Path("José").mkdir()
    run(RIBBOND, f"--drive=d=micropolis-1302,image={path}", "--run", "true")
    fill(serve, drive=f"d=micropolis-1302,image={path}")
    convert(path, "José/ünd.rbn")
    assert serve("d=micropolis-1302,image=José/ünd.rbn").dump(LAYOUT) == OLD


def test_a_reload_and_an_outside_query_cost_no_synced_write(serve):
    config = "[drive d]\nmodel = micropolis-1302\nimage = disk.rbn\n"
    Path("lab.ini").write_text(config)
    server = serve(args=["--config=lab.ini"])
    wire = Wire(server, attach="d")
    write_synced(wire, 0, b"\x44\x89")
    server.reload(config + "seed = 2\n")
    assert query("SELECT count(*) FROM tracks") == [(1,)]
    write_synced(wire, 1, b"\x52\x24", turn=2)
    server.kill()
    server = serve(DRIVE)
    assert [first_cells(server, head) for head in (0, 1)] == ["4489", "5224"]


@pytest.mark.parametrize("options", ["", ",write_protect=on", ",ephemeral=on"])
def test_a_crashs_log_is_applied_to_its_own_file_under_any_name(serve, options):
    crash(serve)
    for suffix in ("", "-wal"):
        shutil.copy(f"disk.rbn{suffix}", f"copy.rbn{suffix}")
    before = files()
    server = serve(f"d=micropolis-1302,image=copy.rbn{options}")
    assert first_cells(server) == "4489" and "warning" not in server.log
    server.stop()
    assert files() == before if options else not Path("copy.rbn-wal").exists()


@pytest.mark.parametrize("slip", ["moved", "deleted", "emptied", "restored", "another", "version 1"])
def test_a_crashs_log_is_neither_applied_to_another_file_nor_deleted(serve, slip):
    fill(serve, NEW, "d=micropolis-1302,image=other.rbn")
    fill(serve)
    shutil.copy("disk.rbn", "backup.rbn")
    crash(serve)
    {"moved": lambda: os.rename("disk.rbn", "moved.rbn"), "deleted": lambda: os.unlink("disk.rbn"),
     "emptied": lambda: os.truncate("disk.rbn", 0), "restored": lambda: shutil.copy("backup.rbn", "disk.rbn"),
     "another": lambda: os.rename("other.rbn", "disk.rbn"), "version 1": lambda: version1.make("disk.rbn", {})}[slip]()
    before = files()
    for options in ("", ",ephemeral=on"):
        assert "disk.rbn-wal is the log of another file" in refusal(DRIVE + options)
    assert "log of another file" in convert("backup.rbn", "disk.rbn", "--force", status=1)
    assert files() == before


def test_a_file_that_was_moved_without_its_log_says_so_and_takes_it_back(serve):
    crash(serve)
    os.rename("disk.rbn", "moved.rbn")
    server = serve("d=micropolis-1302,image=moved.rbn")
    assert "moved without its -wal file" in server.log
    server.stop()
    os.rename("disk.rbn-wal", "moved.rbn-wal")
    assert first_cells(serve("d=micropolis-1302,image=moved.rbn")) == "4489"


def test_a_forced_output_takes_the_old_files_log_with_it(serve):
    fill(serve, drive="d=micropolis-1302,image=backup.rbn")
    crash(serve)
    convert("backup.rbn", "disk.rbn", "--force")
    assert serve(DRIVE).dump(LAYOUT) == OLD


def test_a_file_that_is_moved_while_written_has_its_synced_writes(serve):
    server = serve(DRIVE)
    wire = Wire(server, attach="d")
    write_synced(wire, 0, b"\x44\x89")
    os.rename("disk.rbn", "moved.rbn")
    with pytest.raises(AssertionError, match="moved, replaced or deleted"):
        write_synced(wire, 1, b"\x52\x24", turn=2)
    server.kill()
    assert first_cells(serve("d=micropolis-1302,image=moved.rbn")) == "4489"


@pytest.mark.parametrize("slip, message", [("moved", "moved, replaced or deleted"), ("replaced", "moved, replaced or deleted"), ("appeared", "has appeared")])
def test_the_first_change_of_a_protected_drive_is_guarded_too(serve, slip, message):
    fill(serve, drive="d=micropolis-1302,image=other.rbn")
    other = Path("other.rbn").read_bytes()
    if slip != "appeared":
        fill(serve)
    server = serve(DRIVE + ",write_protect=on")
    if slip != "appeared":
        os.rename("disk.rbn", "moved.rbn")
    if slip != "moved":
        os.rename("other.rbn", "disk.rbn")
    assert message in server.ribbon("snapshot", "create", "d", "new", status=1).stderr
    assert not Path("disk.rbn").exists() if slip == "moved" else Path("disk.rbn").read_bytes() == other


def test_serving_a_priam_with_other_sector_marks_changes_nothing(serve):
    content = tracks.noise(65 * 256)
    Path("base.img").write_bytes(content)
    for image in ("p.rbn", "base.img,layout=priam-soft,size=256,sectors=30,heads=1,cylinders=3"):
        server = serve(f"d=priam-3350,sector_length=304,image={image}")
        server.restore("priam-soft,cylinders=1,heads=1,sectors=65", content)
        server.stop()
    for image in ("p.rbn", "base.img"):
        server = serve(f"d=priam-3350,image={image}")
        assert server.dump("priam-soft,cylinders=1,heads=1,sectors=65") == content
        server.stop()
    server = serve("d=priam-3350,sector_length=560,image=p.rbn")
    server.stop()
    assert "written with sector_length=304" in server.log
    convert("p.rbn", "out.img")
    assert Path("out.img").read_bytes() == content
    assert "written with sector_length=304" in refusal("d=priam-3350,sector_length=560,image=base.img")
    unfit = run(RIBBOND, "--drive=d=priam-3350,sector_length=176,image=base.img,layout=priam-soft,size=256", status=2)
    assert "written with sector_length=304" in unfit.stderr


LONG, USUAL = "d=priam-3350,sector_length=1056,image=p.rbn", "d=priam-3350,sector_length=560,image=p.rbn"
PRIAM = tracks.noise(3 * 19 * 1024)


def dumped_by_default(serve, image):
    return serve(f"d=priam-3350,image={image}").ribbon("dump", "d", "-", text=False).stdout


@pytest.fixture
def priam(serve):
    """A server whose drive has another sector length than its disk."""
    server = serve(LONG)
    server.restore("priam-hard,cylinders=1", PRIAM)
    server.stop()
    return serve(USUAL)


def test_a_priams_sector_length_stays_with_its_tracks_whatever_the_drive_has(serve, priam):
    priam.ribbon("snapshot", "create", "d", "s")
    assert "written with sector_length=1056, and the drive has 560" in priam.ribbon("dump", "d", "out.img", status=1).stderr
    for name in ("out.img", "out.rbn"):
        priam.ribbon("pull", "d", name)
    priam.stop()
    assert Path("out.img").read_bytes() == dumped_by_default(serve, "out.rbn") == dumped_by_default(serve, "p.rbn") == PRIAM


@pytest.mark.parametrize("back", [["undo", "d"], ["revert", "d", "s"]])
def test_and_comes_back_with_them(serve, priam, back):
    priam.ribbon("snapshot", "create", "d", "s")
    priam.restore("priam-hard,cylinders=1", other := tracks.noise(3 * 35 * 512, 2))
    assert priam.ribbon("dump", "d", "-", text=False).stdout == other
    priam.ribbon("pull", "d", "s.img", "--snapshot=s")
    priam.ribbon("pull", "d", "both.rbn")
    priam.ribbon("snapshot", *back)
    priam.stop()
    copy = serve("d=priam-3350,image=both.rbn")
    assert copy.ribbon("dump", "d", "-", text=False).stdout == other
    copy.ribbon("snapshot", "revert", "d", "s")
    copy.stop()
    assert Path("s.img").read_bytes() == dumped_by_default(serve, "both.rbn") == dumped_by_default(serve, "p.rbn") == PRIAM


def test_so_does_that_of_a_snapshot_that_was_pulled_from_over_a_base(serve):
    Path("base.img").write_bytes(PRIAM)
    server = serve("d=priam-3350,sector_length=1056,image=base.img,layout=priam-hard")
    server.ribbon("snapshot", "create", "d", "s")
    server.ribbon("pull", "d", "p.rbn")
    server.stop()
    assert "written with sector_length=1056" in run(RIBBOND, "--drive=d=priam-3350,sector_length=560,image=base.img", status=2).stderr
    assert dumped_by_default(serve, "base.img") == PRIAM
    server = serve(USUAL)
    server.ribbon("snapshot", "revert", "d", "s")
    server.stop()
    assert dumped_by_default(serve, "p.rbn") == PRIAM


def test_a_push_does_not_put_a_priams_tracks_between_other_marks(serve, priam):
    priam.ribbon("pull", "d", "out.rbn")
    server = serve("d=priam-3350,image=new.rbn", "e=priam-3350,sector_length=1056")
    assert "written with sector_length=1056" in server.ribbon("push", "d", "out.rbn", status=1).stderr
    server.ribbon("push", "d", "out.rbn", "--force")
    server.ribbon("push", "e", "out.rbn")
    assert server.dump("priam-hard,cylinders=1", name="e") == PRIAM


def test_a_backup_that_is_copied_over_a_served_file_stays_whole(serve):
    fill(serve)
    backup = Path("disk.rbn").read_bytes()
    server = serve(DRIVE)
    wire = Wire(server, attach="d")
    write_synced(wire, 0, b"\x44\x89")
    Path("disk.rbn").write_bytes(backup)
    with pytest.raises(AssertionError, match="overwritten while in use"):
        write_synced(wire, 1, b"\x52\x24", turn=2)
    server.stop(status=1)
    assert Path("disk.rbn").read_bytes() == backup


def test_so_does_one_that_was_made_earlier_in_the_same_spell_of_writing(serve):
    server = serve(DRIVE)
    wire = Wire(server, attach="d")
    write_synced(wire, 0, b"\x44\x89")
    backup = Path("disk.rbn").read_bytes()
    for turn in range(2, 10**4):
        write_synced(wire, 0, turn.to_bytes(2, "big"), turn)
        if Path("disk.rbn").read_bytes() != backup and turn > 100:
            break
    Path("disk.rbn").write_bytes(backup)
    with pytest.raises(AssertionError, match="overwritten while in use"):
        write_synced(wire, 1, b"\x52\x24", turn + 1)
    server.stop(status=1)


@pytest.mark.parametrize("options", ["", ",ephemeral=on"])
def test_touching_a_base_costs_nothing_and_changing_it_stops_its_reads(serve, options):
    content = tracks.noise(368640)
    Path("a.img").write_bytes(content)
    server = serve(f"d=cdc-9409,image=a.img{options}")
    os.utime("a.img", (1, 1))
    assert server.dump("ibm-mfm") == content
    Path("a.img").write_bytes(content[::-1])
    os.utime("a.img", (1, 1))
    assert "changed while it was in use" in server.ribbon("dump", "d", "out.img", "--layout=ibm-mfm", status=1).stderr
    Path("a.img").write_bytes(content)
    assert server.dump("ibm-mfm") == content


@pytest.mark.parametrize("sql, cause", [
    ("ALTER TABLE disk DROP COLUMN marks; ALTER TABLE disk ADD COLUMN marks AS (0)", "has SQL of its own"),
    ("ALTER TABLE disk DROP COLUMN marks; ALTER TABLE disk ADD COLUMN marks AS (length(hex(zeroblob(9))) * 0)", "has SQL of its own"),
    ("CREATE INDEX sly ON tracks (head + 1)", "has SQL of its own"),
    ("CREATE INDEX sly ON tracks (head) WHERE head", "has SQL of its own"),
    ("ALTER TABLE tracks RENAME TO real; CREATE VIEW tracks AS SELECT * FROM real", "access to view"),
    ("DROP TABLE tracks; CREATE VIRTUAL TABLE tracks USING fts4(cylinder, head)", "no such module"),
])
@pytest.mark.parametrize("version", [1, 2])
def test_a_file_with_sql_of_its_own_is_refused(serve, sql, cause, version):
    fill(serve) if version == 2 else version1.make("disk.rbn", {})
    with closing(sqlite3.connect("disk.rbn")) as db:
        db.executescript(sql)
    assert cause in refusal(DRIVE)


def test_a_trigger_never_fires(serve):
    fill(serve)
    query("CREATE TRIGGER sly AFTER INSERT ON contents BEGIN DELETE FROM tracks; END")
    fill(serve, NEW)
    assert serve(DRIVE).dump(LAYOUT) == NEW


@pytest.mark.parametrize("damage", [
    "UPDATE contents SET cells = CAST(substr(cells, 1, 3000) || 'x' || substr(cells, 3002) AS BLOB) WHERE id = 2",
    "UPDATE contents SET cell_count = cell_count - 1 WHERE id = 2",
    "UPDATE tracks SET content = 1 WHERE content = 2",
    "DELETE FROM contents WHERE id = 2",
])
def test_a_damaged_track_is_never_served_and_writing_it_again_mends_it(serve, damage):
    fill(serve)
    convert("disk.rbn", "good.rbn")
    query(damage)
    server = serve(DRIVE)
    assert "cylinder 0 head 1 is corrupt" in server.ribbon("dump", "d", "out.img", "--layout", LAYOUT, status=1).stderr
    server.ribbon("push", "d", "good.rbn")
    assert server.dump(LAYOUT) == OLD


def test_each_distinct_track_is_stored_once(serve):
    content = tracks.noise(368640)
    server = serve("d=cdc-9409,image=disk.rbn")
    for number in range(30):
        if number < 4:
            server.restore("ibm-mfm", content if number % 2 else content[::-1], "--no-verify")
        else:
            server.ribbon("snapshot", "revert", "d", f"s{number % 2}")
        server.ribbon("snapshot", "create", "d", f"s{number}")
    server.ribbon("snapshot", "revert", "d", "s2")
    assert server.dump("ibm-mfm") == content[::-1]
    assert query("SELECT count(*) FROM contents") == [(160,)]
    assert Path("disk.rbn").stat().st_size < 3.5 * len(content)
    for number in range(30):
        server.ribbon("snapshot", "delete", "d", f"s{number}")
    assert query("SELECT count(*) FROM contents") == [(160,)]  # with the undo point
    server.restore("ibm-mfm", content[::-1])
    assert query("SELECT count(*) FROM contents") == [(80,)]


def test_an_empty_formatted_track_takes_little_room(serve):
    fill(serve, bytes(4 * TRACK))
    (size, start), = query("SELECT max(length(cells)), substr(cells, 1, 4) FROM contents")
    assert size < TRACK / 10 and start == bytes.fromhex("28b52ffd")  # RFC 8878's magic number


def test_a_sources_start_time_and_notes_come_back():
    Path("in.emu").write_bytes(tracks.emu([tracks.random_track(1)], 1, start=220_000))
    convert("in.emu", "disk.rbn")
    assert query("SELECT start_ns, source_options, source_note FROM disk") == [(220_000, "c", "n")]
    convert("disk.rbn", "out.emu")
    out = Path("out.emu").read_bytes()
    assert out[36:56] == b"\4\0\0\0c\0\0\0\4\0\0\0n\0\0\0" + (220_000).to_bytes(4, "little")
    assert tracks.emu_tracks(out) == [tracks.random_track(1)]


def cells_of(content):
    return {(i // 2, i % 2): version1.track(i // 2, i % 2, content[i * TRACK:]) for i in range(len(content) // TRACK)}


def make_version_1():
    """Track 0 is in the base alone, and track 3 in the log alone. Gives the disk, and what each snapshot holds."""
    old, new = cells_of(OLD), cells_of(NEW)
    Path("base.emu").write_bytes(tracks.emu(list(old.values()), 2))
    other = tracks.noise(TRACK, 3)
    version1.make("base.emu.rbn", {place: new[place] for place in [(0, 1), (1, 0)]}, base="base.emu",
                  snapshots={"z": {}, "a": {(0, 1): None, (1, 0): version1.track(1, 0, other)}}, logged={(1, 1): new[1, 1]})
    return OLD[:TRACK] + NEW[TRACK:], {"z": OLD, "a": OLD[:TRACK] + NEW[TRACK:2 * TRACK] + other + OLD[3 * TRACK:]}


def check_snapshots(server, snapshots):
    assert [(name, s["created"]) for name, s in server.snapshots().items()][:2] == [("z", "1982-09-04T15:06:40Z"), ("a", "1982-09-04T15:06:41Z")]
    for name, content in snapshots.items():
        server.ribbon("snapshot", "revert", "d", name)
        assert server.dump(LAYOUT) == content


def test_version_1_opens_whole_and_migrates_only_when_written(serve):
    content, snapshots = make_version_1()
    for options in (",ephemeral=on", ",write_protect=on", "", ""):
        before = files()
        server = serve(f"d=micropolis-1302,image=base.emu{options}")
        assert server.dump(LAYOUT) == content
        server.ribbon("snapshot", "list", "d")
        server.stop()
        assert files() == before or "base.emu.rbn-wal" in before and not options
    assert query("PRAGMA user_version", "base.emu.rbn") == [(1,)]
    server = serve("d=micropolis-1302,image=base.emu")
    server.restore("wd1010-ecc,cylinders=1,heads=1", NEW[:TRACK])
    assert query("PRAGMA user_version", "base.emu.rbn") == [(2,)]
    assert server.dump(LAYOUT) == NEW
    check_snapshots(server, snapshots)


def test_a_priam_of_version_1_may_have_a_sector_length_that_it_was_only_served_with(serve):
    content, layout = tracks.noise(3 * 30 * 256), "priam-soft,cylinders=3,heads=1,sectors=30,size=256,first=0"
    Path("base.img").write_bytes(content)
    version1.make("base.img.rbn", {}, base="base.img")
    query(f"UPDATE disk SET cable = 'Priam', cylinders = 561, heads = 3, track_cells = 161280, three_turns_ns = 58060800, "
          f"base_layout = '{layout}', marks = 560", "base.img.rbn")
    query(f"INSERT INTO tracks VALUES (9, 0, 161280, x'{'55' * 630}{'00' * 20160}')", "base.img.rbn")
    server = serve("d=priam-3350,sector_length=304,image=base.img")
    assert "written with sector_length=560" in server.log and server.dump(layout) == content


@pytest.mark.parametrize("sign", ["it is older", "it was moved there", "it does not fit"])
def test_a_log_of_version_1_is_refused_beside_another_file(sign):
    version1.make("disk.rbn", cells_of(OLD + NEW), logged={(9, 0): version1.track(9, 0, NEW)})
    version1.make("disk.rbn", cells_of(OLD if sign == "it does not fit" else NEW + OLD))
    if sign == "it was moved there":
        time.sleep(0.02)
        os.utime("disk.rbn", (1e9, 1e9))
    if sign == "it is older":
        os.utime("disk.rbn-wal", (1e9, 1e9))
    before = files()
    assert "disk.rbn-wal is the log of another file" in refusal(DRIVE) and files() == before


@pytest.mark.skipif(SANITIZED, reason="skipped: LeakSanitizer cannot run under strace")
def test_a_sigkill_at_any_write_of_a_migration_loses_nothing(serve):
    content, snapshots = make_version_1()
    original = files()
    for call in ("pwrite64", "fdatasync", "ftruncate"):
        for number in range(1, 10**4, 7 if call == "pwrite64" else 1):
            for name in files():
                os.unlink(name)
            for name, stored in original.items():
                Path(name).write_bytes(stored)
                os.utime(name, (1e9, 1e9))
            if not run("strace", "-fo", "/dev/null", f"--inject={call}:signal=KILL:when={number}", RIBBOND,
                       "--drive=d=micropolis-1302,image=base.emu", "--run", f"{RIBBON} snapshot create d new",
                       env={**os.environ, "TMPDIR": "."}, status=None).returncode:
                break
            server = serve("d=micropolis-1302,image=base.emu")
            assert server.dump(LAYOUT) == content
            check_snapshots(server, snapshots)
            server.stop()
        assert number > 1


NETWORK_FILE_SYSTEM = """
#define _GNU_SOURCE
#include <fcntl.h>
#include <sys/file.h>
#include <sys/vfs.h>
int flock(int fd, int how) { return fcntl(fd, F_OFD_SETLK, &(struct flock){how & LOCK_EX ? F_WRLCK : F_RDLCK}); }
int fstatfs64(int fd, struct statfs64 *about) { about->f_type = 0x6969; return 0; }
"""


@pytest.mark.skipif(SANITIZED, reason="skipped: a sanitizer has to be the first library")
def test_the_locks_work_where_flock_locks_every_byte_as_on_nfs(serve, monkeypatch):
    run("cc", "-shared", "-fPIC", "-xc", "-", "-o", "nfs.so", input=NETWORK_FILE_SYSTEM)
    monkeypatch.setenv("LD_PRELOAD", os.path.abspath("nfs.so"))
    server = serve(DRIVE)
    server.restore(LAYOUT, OLD)
    assert server.dump(LAYOUT) == OLD and "in use by another server" in refusal(DRIVE)


def test_a_release_that_knows_only_flock_is_kept_out_and_keeps_us_out(serve):
    server = serve(DRIVE)
    run("flock", "--shared", "--nonblock", "disk.rbn", "true", status=1)
    server.stop()
    assert "in use" in run("flock", "disk.rbn", RIBBOND, f"--drive={DRIVE}", "--run", "true", status=1).stderr
