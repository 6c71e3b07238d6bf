"""Checking files, rescuing damaged ones, and giving back room."""
import os
import random
from pathlib import Path

import pytest

from support import tracks, version1
from support.damage import rot
from support.files import query, refusal
from support.harness import RIBBON, eventually, run
from support.writes import DRIVE

LAYOUT = "wd1010-ecc,cylinders=10"
TRACK = 17 * 512
OLD, NEW = tracks.noise(20 * TRACK, 1), tracks.noise(20 * TRACK, 2)


def image(*words, **options):
    return run(RIBBON, "image", *words, **options)


@pytest.fixture
def disk(serve):
    server = serve(DRIVE)
    server.restore(LAYOUT, OLD)
    server.ribbon("snapshot", "create", "d", "old")
    server.restore(LAYOUT, NEW)
    server.ribbon("pull", "d", "backup.rbn")
    server.stop()
    return Path("d.rbn")


def test_a_sound_file_passes_and_is_not_changed(disk):
    before = disk.read_bytes()
    assert "sound: 20 tracks, 1 snapshot" in image("check", disk).stdout and disk.read_bytes() == before


def test_damage_is_named_in_the_disk_and_in_its_snapshots(disk):
    rot("tracks", 3, 1)
    rot("snapshot_tracks", 7, 0)
    lines = image("check", disk, status=1).stdout.splitlines()
    assert [line for line in lines if "cylinder 3 head 1" in line and "snapshot" not in line]
    assert [line for line in lines if line.startswith("snapshot old: ") and "cylinder 7 head 0" in line]
    assert "cylinder 3" not in "".join(line for line in lines if line.startswith("snapshot"))


def test_the_rest_of_a_damaged_file_is_pulled(serve, disk):
    rot("tracks", 3, 1)
    server = serve(DRIVE)
    assert "cylinder 3 head 1" in server.ribbon("pull", "d", "rest.img", "--layout", LAYOUT, "--force", status=1).stderr
    assert Path("rest.img").read_bytes() == NEW[:7 * TRACK] + bytes(TRACK) + NEW[8 * TRACK:]
    assert "cylinder 3 head 1" in server.listing()["d"]["cannot_read"]
    before = Path("backup.rbn").read_bytes()
    assert "--force" in server.ribbon("pull", "d", "backup.rbn", status=1).stderr and Path("backup.rbn").read_bytes() == before
    server.ribbon("pull", "d", "rest.rbn", status=1)
    assert "1 snapshot" in image("check", "rest.rbn").stdout
    server.ribbon("pull", "d", "old.img", "--layout", LAYOUT, "--snapshot=old")
    assert Path("old.img").read_bytes() == OLD


def test_a_push_of_the_same_content_mends_a_track(serve, disk):
    rot("tracks", 3, 1)
    server = serve(DRIVE)
    assert "ribbon push" in server.restore(LAYOUT, NEW, status=1).stderr
    server.ribbon("push", "d", "backup.rbn")
    eventually(lambda: server.listing()["d"]["cannot_read"] is None)
    server.stop()
    image("check", disk)
    assert serve(DRIVE).dump(LAYOUT) == NEW


def test_a_file_that_is_cut_short_gives_what_is_left(serve, disk):
    os.truncate(disk, disk.stat().st_size - 30000)
    assert "cut short" in image("check", disk, status=1).stdout
    serve(DRIVE + ",write_protect=on").ribbon("pull", "d", "rest.img", "--layout", LAYOUT, "--force", status=1)
    rest = Path("rest.img").read_bytes()
    kinds = ["kept" if rest[at:at + TRACK] == NEW[at:at + TRACK] else set(rest[at:at + TRACK]) for at in range(0, len(NEW), TRACK)]
    assert 14 <= kinds.count("kept") == 20 - kinds.count({0}) < 20


def contents(path):
    """The hash of each track of the disk and of each snapshot, as SQLite itself reads them."""
    return sorted(query("""SELECT 0, cylinder, head, hash FROM tracks JOIN contents ON id = content UNION ALL
        SELECT s.name NOT NULL, cylinder, head, hash FROM snapshot_tracks JOIN contents AS c ON c.id = content
        JOIN snapshots AS s ON s.id = snapshot WHERE name NOT NULL""", path))


def page_of(table):
    (page,), = query(f"SELECT rootpage FROM sqlite_schema WHERE name = '{table}'", "d.rbn")
    return (page - 1) * 4096


@pytest.mark.parametrize("table", ["tracks", "snapshots", "snapshot_tracks", "contents"])
def test_no_flipped_bit_in_a_table_loses_a_track_silently(disk, table):
    rng, sound, expected, page, caught = random.Random(1), disk.read_bytes(), contents(disk), page_of(table), 0
    for at in [*range(3, 13), *rng.sample(range(4000, 4096), 12)]:
        content = bytearray(sound)
        content[page + at] ^= 1 << rng.randrange(5)
        disk.write_bytes(content)
        Path("out.rbn").unlink(missing_ok=True)
        if image("convert", disk, "out.rbn", status=None).returncode == 0:
            assert contents("out.rbn") == expected, at
        else:
            image("check", disk, status=1)
            caught += 1
    assert caught


def hide_rows(table, count):
    """Lowers the number of cells in the table's one page; see SQLite's file format, 1.6."""
    content, at = bytearray(Path("d.rbn").read_bytes()), page_of(table) + 4
    content[at] -= count
    Path("d.rbn").write_bytes(content)


def test_tracks_that_damage_has_hidden_are_named(serve, disk):
    hide_rows("tracks", 2)
    assert "write_protect=on" in refusal(DRIVE)
    errors = serve(DRIVE + ",write_protect=on").ribbon("pull", "d", "out.rbn", status=1).stderr
    assert "cylinder 9" in errors and "all but 2 damaged tracks" in errors


def test_a_snapshot_with_hidden_tracks_is_neither_pulled_silently_nor_reverted_to(serve, disk):
    hide_rows("snapshot_tracks", 23)
    server = serve(DRIVE)
    assert "snapshot old: " in server.ribbon("pull", "d", "out.rbn", status=1).stderr
    assert "corrupt" in server.ribbon("snapshot", "revert", "d", "old", status=1).stderr and server.dump(LAYOUT) == NEW


def test_a_file_that_has_lost_its_start_is_not_taken_for_raw_sectors():
    Path("d.rbn").write_bytes(tracks.noise(368640))
    for words in (["check", "d.rbn"], ["convert", "d.rbn", "out.img"]):
        assert "corrupt" in image(*words, status=1).stderr
    assert "corrupt" in refusal("d=cdc-9409,image=d.rbn")
    assert os.listdir() == ["d.rbn"]


def test_a_list_of_snapshots_that_cannot_be_read_is_not_sound(disk):
    content = disk.read_bytes()
    assert content.count(b"created INTEGER") == 1
    disk.write_bytes(content.replace(b"created INTEGER", b"creqted INTEGER"))
    assert "whose list cannot be read" in image("check", disk, status=1).stderr


def test_the_disk_is_pulled_though_the_list_of_snapshots_is_damaged(serve, disk):
    hide_rows("snapshots", 2)
    assert "none of its snapshots" in serve(DRIVE).ribbon("pull", "d", "out.rbn", status=1).stderr
    assert serve("d=micropolis-1302,image=out.rbn").dump(LAYOUT) == NEW


def test_a_file_too_broken_to_change_says_what_to_do(serve, disk):
    with open(disk, "r+b") as file:
        file.seek(30 * 4096)
        file.write(bytes(16 * 4096))
    server = serve(DRIVE)
    server.ribbon("push", "d", "backup.rbn", status=None)
    assert "new .rbn" in server.ribbon("snapshot", "delete", "d", "old", status=1).stderr
    assert "new .rbn" in eventually(lambda: server.listing()["d"]["cannot_save"])


@pytest.mark.parametrize("name", ["base.img", "base.img.rbn"])
def test_a_base_is_checked_by_its_content(serve, name):
    base = Path("base.img")
    base.write_bytes(OLD)
    server = serve(f"d=micropolis-1302,image=base.img,layout={LAYOUT}")
    server.restore("wd1010-ecc,cylinders=1", NEW[:2 * TRACK])
    assert "ribbon pull verifies" in image("check", name, status=1).stderr
    server.stop()
    assert "and the base" in image("check", name).stdout
    base.write_bytes(OLD[:-1] + b"?")
    assert "base.img has changed" in image("check", name, status=1).stderr


def test_a_version_1_file_is_checked_as_far_as_it_can_be():
    version1.make("d.rbn", {(0, 0): version1.track(0, 0, OLD)}, {"s": {(0, 0): None}})
    assert "no checksums" in image("check", "d.rbn").stdout
    query("UPDATE tracks SET cells = substr(cells, 1, 900)", "d.rbn")
    assert "cylinder 0 head 0" in image("check", "d.rbn", status=1).stdout


def test_other_formats_are_read_through():
    path = Path("disk.emu")
    path.write_bytes(tracks.emu([version1.track(c, 0, OLD) for c in range(3)], 1))
    assert "all 3 tracks can be read" in image("check", path).stdout
    os.truncate(path, path.stat().st_size - 9000)
    image("check", path, status=1)


def test_compact_gives_back_the_room_of_a_deleted_snapshot(serve, disk):
    server = serve(DRIVE)
    server.restore(LAYOUT, NEW)
    server.ribbon("snapshot", "create", "d", "new")
    server.ribbon("snapshot", "delete", "d", "old")
    assert "in use" in image("compact", disk, status=1).stderr
    server.stop()
    assert disk.stat().st_size > 2 * len(NEW)
    image("compact", disk)
    assert disk.stat().st_size < 1.5 * len(NEW) and [path.name for path in Path().glob("d.rbn*")] == ["d.rbn"]
    server = serve(DRIVE)
    assert server.dump(LAYOUT) == NEW and " new " in server.ribbon("snapshot", "list", "d").stdout


def test_compact_keeps_the_undo_point_unless_forced(serve, disk):
    server = serve(DRIVE)
    server.ribbon("snapshot", "delete", "d", "old")
    server.stop()
    assert "kept to undo the last restore" in image("compact", disk).stderr and disk.stat().st_size > 2 * len(NEW)
    image("compact", disk, "--force")
    assert disk.stat().st_size < 1.5 * len(NEW) and serve(DRIVE).dump(LAYOUT) == NEW


def test_compact_changes_neither_another_format_nor_a_file_that_is_cut_short(disk):
    Path("a.img").write_bytes(OLD)
    os.truncate(disk, disk.stat().st_size - 30000)
    before = disk.read_bytes()
    for name, cause in (("a.img", "not a .rbn"), (disk, "cut short"), ("none.rbn", "No such file")):
        assert cause in image("compact", name, status=1).stderr
    assert (Path("a.img").read_bytes(), disk.read_bytes()) == (OLD, before) and not Path("none.rbn").exists()


def test_damage_on_one_server_costs_no_write_to_another(serve, disk):
    rot("tracks", 0, 0)
    near, far = serve("a=micropolis-1302"), serve(DRIVE)
    write = "set SELECT{0}=1\nwait 1ms\nuntil INDEX=1\nset WRITE_GATE=1\nwrite 4489 99\nset WRITE_GATE=0\nwait 1ms\nset SELECT{0}=0\n"
    errors = near.script(write.format(1) + write.format(2), drives=["1=a", f"2=d@{far.address}"], status=1).stderr
    assert "cylinder 0 head 0" in errors and "may be lost; writes" not in errors
    near.script("set SELECT1=1\nwait 1ms\nuntil INDEX=1\ncompare 4489 99\n", drives=["1=a"])
