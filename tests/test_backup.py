"""Pull and push, also of a drive that is in use; snapshots; and undoing what replaced a disk."""
import random
import re
import subprocess
import threading
from pathlib import Path

import pytest

from support import tracks, version1
from support.files import convert
from support.harness import PATIENCE, RIBBON, Console, eventually, run
from support.lab import make_users
from support.wire import Wire, mask
from support.writes import DRIVE, first_cells, tell, write

LAYOUT = "wd1010-ecc,cylinders=2"
TRACK = 17 * 512
A, B, C = (tracks.noise(4 * TRACK, seed) for seed in (1, 2, 3))


def sectors_of(path):
    convert(path, "sectors.img", "--layout", LAYOUT, "--force")
    return Path("sectors.img").read_bytes()


def with_history(serve, drive=DRIVE):
    server = serve(drive)
    for name, content in (("a", A), ("b ü", B[:TRACK] + A[TRACK:])):
        server.restore(LAYOUT, content)
        server.ribbon("snapshot", "create", "d", name)
    server.restore(LAYOUT, C)
    return server


@pytest.mark.parametrize("drive", [DRIVE, "d=micropolis-1302"])
def test_a_held_drive_is_pulled_and_its_holder_notices_nothing(serve, drive):
    server = serve(drive)
    console = Console(server, "--mode=plain", "--strict")
    tell(console, write("4489"))
    before = server.listing()["d"]
    server.ribbon("pull", "d", "out.rbn")
    after = server.listing()["d"]
    assert [after[key] for key in ("holder", "holders", "since")] == [before[key] for key in ("holder", "holders", "since")]
    console.finish(write("5224"))
    assert first_cells(server) == "5224" and first_cells(serve("d=micropolis-1302,image=out.rbn")) == "4489"


@pytest.mark.parametrize("drive", [DRIVE, "d=micropolis-1302"])
def test_a_pull_is_of_one_moment_while_the_holder_writes_on(serve, drive):
    """The holder stamps far-apart tracks with a count, in turn. At any moment they differ by one at most, in order."""
    places = [(0, 0), (829, 1), (400, 0), (1, 1), (828, 0)]
    server = serve(drive)
    wire = Wire(server, attach="d")
    rounds, stop = [0], threading.Event()

    def stamp():
        while not stop.is_set():
            for cylinder, head in places:
                cells = (rounds[0] + 1).to_bytes(4, "big") * (version1.CELLS // 32)
                wire.ok(store={"address": 1, "cylinder": cylinder, "head": head, "count": version1.CELLS, "packed": version1.packed(cells)})
            rounds[0] += 1
            wire.ok(sync={})

    writer = threading.Thread(target=stamp)
    writer.start()
    try:
        for _ in range(3):
            first = eventually(lambda: rounds[0])
            server.ribbon("pull", "d", "out.emu", "--force")
            found = tracks.emu_tracks(Path("out.emu").read_bytes())
            counts = [int.from_bytes(found[2 * cylinder + head][:4], "big") for cylinder, head in places]
            assert counts == sorted(counts, reverse=True) and first <= counts[-1] >= counts[0] - 1 and rounds[0] > counts[0]
    finally:
        stop.set()
        writer.join()
        wire.close()


def test_a_copy_has_no_half_of_a_write(serve):
    server = serve(DRIVE)
    server.script(write("4489"))
    wire = Wire(server, attach="d")
    wire.batch({"lines": mask("SELECT1")}, {"time": 50_000_000, "lines": mask("SELECT1", "WRITE_GATE")},
               {"write_cells": {"count": 16, "data": b"\x52\x24"}})
    server.ribbon("pull", "d", "out.rbn")
    assert first_cells(serve("d=micropolis-1302,image=out.rbn")) == "4489"


def test_nor_has_one_of_a_drive_in_memory(serve):
    server = serve("d=micropolis-1302")
    wire = Wire(server, attach="d")
    wire.batch({"lines": mask("SELECT1")}, {"time": 50_000_000, "lines": mask("SELECT1", "WRITE_GATE")},
               {"write_cells": {"count": 16, "data": b"\x52\x24"}})
    assert "in the middle of a write" in server.ribbon("pull", "d", "out.rbn", status=1).stderr
    wire.batch({"lines": 0})
    server.ribbon("pull", "d", "out.rbn")
    assert first_cells(serve("d=micropolis-1302,image=out.rbn")) == "5224"


def copy_of(server):
    wire = Wire(server)
    assert wire.ok(attach={"drives": [{"address": 1, "name": "d"}], "copy": True}).attached.drives[0].copy
    return wire


def start_of(wire, head=0):
    lines = mask("SELECT1") | head << 4
    return wire.batch({"lines": lines}, {"time": 50_000_000, "read_cells": 16}).transfers[0].cells.data.hex()


@pytest.mark.parametrize("change", [("snapshot", "revert", "d", "s"), ("push", "d", "s.rbn"), ("snapshot", "undo", "d")])
def test_a_copy_outlasts_what_replaces_its_disk_and_takes_no_lease(serve, change):
    server = serve(DRIVE)
    server.script(write("4489"))
    server.ribbon("snapshot", "create", "d", "s")
    server.ribbon("pull", "d", "s.rbn")
    server.ribbon("snapshot", "revert", "d", "s")
    server.script(write("5224"))
    wire = copy_of(server)
    assert server.listing()["d"]["holders"] == 0
    server.ribbon(*change)
    assert (first_cells(server), start_of(wire)) == ("4489", "5224")
    assert wire.call(store={"address": 1, "count": version1.CELLS, "packed": version1.packed(bytes(version1.CELLS // 8))}).HasField("error")


def test_a_copy_that_outgrows_its_limit_says_so_and_the_holder_goes_on(serve):
    server = serve(DRIVE, args=["--limit=copy_memory=64K"])
    layout = "wd1010-ecc,cylinders=8"
    server.restore(layout, tracks.noise(16 * TRACK))
    wire = copy_of(server)
    server.restore(layout, bytes(16 * TRACK))
    assert "copy_memory" in wire.ok(fetch={"address": 1, "cylinder": 7}).tracks.tracks[0].error.message
    assert server.dump(layout) == bytes(16 * TRACK)


def test_with_wait_a_pull_has_what_the_holder_leaves(serve):
    server = serve(DRIVE)
    console = Console(server)
    tell(console, write("4489"))
    with subprocess.Popen(server.command("pull", "d", "out.rbn", "--wait")) as pull:
        eventually(lambda: server.listing()["d"]["waiting"])
        console.finish(write("5224"))
        assert pull.wait(PATIENCE) == 0
    assert first_cells(serve("d=micropolis-1302,image=out.rbn")) == "5224"


@pytest.mark.parametrize("base", [False, True])
def test_a_pulled_rbn_has_the_snapshots_and_stands_alone(serve, base):
    Path("base.img").write_bytes(B)
    server = with_history(serve, f"d=micropolis-1302,image=base.img,layout={LAYOUT}" if base else DRIVE)
    assert "behind" not in server.ribbon("pull", "d", "out.rbn").stderr
    Path("base.img").unlink()
    convert("out.rbn", "again.rbn")
    copy = serve("d=micropolis-1302,image=again.rbn")
    assert [(n, s["created"]) for n, s in copy.snapshots().items()] == [(n, s["created"]) for n, s in server.snapshots().items()]
    assert copy.dump(LAYOUT) == C
    for name, content in (("a", A), ("b ü", B[:TRACK] + A[TRACK:])):
        copy.ribbon("snapshot", "revert", "d", name)
        assert copy.dump(LAYOUT) == content


def test_a_snapshot_from_before_any_write_is_pulled_as_its_base(serve):
    Path("base.img").write_bytes(A)
    server = serve(f"d=micropolis-1302,image=base.img,layout={LAYOUT}")
    server.ribbon("snapshot", "create", "d", "s")
    server.restore(LAYOUT, B)
    server.ribbon("pull", "d", "s.rbn", "--snapshot=s")
    assert sectors_of("s.rbn") == A


def test_a_version_1_file_is_pulled_with_its_snapshots_and_not_changed(serve):
    old, new = (version1.track(0, 0, content) for content in (A, B))
    version1.make("d.rbn", {(0, 0): new, (0, 1): new}, {"s": {(0, 0): old, (0, 1): None}})
    before = Path("d.rbn").read_bytes()
    server = serve(DRIVE)
    server.ribbon("pull", "d", "out.rbn")
    copy = serve("d=micropolis-1302,image=out.rbn")
    copy.ribbon("pull", "d", "s.emu", "--snapshot=s")
    found = tracks.emu_tracks(Path("s.emu").read_bytes())
    assert [found[head][:len(old)] for head in (0, 1)] == [old, new] and Path("d.rbn").read_bytes() == before


def test_other_formats_leave_the_snapshots_and_say_so(serve):
    server = with_history(serve)
    assert "2 snapshots, which stay behind" in server.ribbon("pull", "d", "out.img", "--layout", LAYOUT).stderr
    console = Console(server)
    tell(console, "")
    assert "behind" not in server.ribbon("pull", "d", "a.img", "--layout", LAYOUT, "--snapshot", "a").stderr
    assert (Path("out.img").read_bytes(), Path("a.img").read_bytes()) == (C, A)
    assert "no snapshot named 'A'" in server.ribbon("pull", "d", "no.img", "--snapshot", "A", status=1).stderr
    assert not Path("no.img").exists()
    console.finish()
    server.ribbon("pull", "d", "out.rbn")
    assert "stay behind" in server.ribbon("push", "d", "out.rbn").stderr


def test_a_snapshot_has_a_size_and_a_share_of_its_own(serve):
    server = with_history(serve)
    server.restore(LAYOUT, C)
    listed = server.snapshots()
    for snapshot in listed.values():
        assert 4 * TRACK < snapshot["size"] < 5 * TRACK and TRACK < snapshot["own_size"] < 1.25 * TRACK
    assert re.search(r" a  3\dK \(\d\.\dK its own\)", server.ribbon("snapshot", "list", "d").stdout)


@pytest.mark.parametrize("slip", ["push", "restore", "revert"])
def test_a_slip_is_undone_also_after_a_crash(serve, slip):
    server = with_history(serve)
    Path("b.img").write_bytes(B)
    server.ribbon(*(("snapshot", "revert", "d", "a") if slip == "revert" else (slip, "d", "b.img", "--layout", LAYOUT)))
    server.kill()
    server = serve(DRIVE)
    assert f"before the {slip}" in server.ribbon("snapshot", "undo", "d").stderr
    assert server.dump(LAYOUT) == C and list(server.snapshots()) == ["a", "b ü"]
    server.ribbon("snapshot", "undo", "d")
    assert server.dump(LAYOUT) == (A if slip == "revert" else B)


def test_what_can_be_undone_takes_no_more_room_as_it_goes_on(serve):
    server = serve(DRIVE)
    sizes = []
    for seed in range(12):
        server.restore("wd1010-ecc,cylinders=10", tracks.noise(20 * TRACK, seed))
        eventually(lambda: not Path("d.rbn-wal").exists())
        sizes.append(Path("d.rbn").stat().st_size)
    assert max(sizes) < 3.5 * 20 * TRACK


def test_undo_needs_a_file_a_slip_and_a_free_drive(serve):
    server = serve(DRIVE, "m=micropolis-1302")
    assert "nothing to undo" in server.ribbon("snapshot", "undo", "d", status=1).stderr
    assert "has no file" in server.ribbon("snapshot", "undo", "m", status=1).stderr
    server.restore(LAYOUT, A)
    console = Console(server)
    tell(console, "")
    assert "busy" in server.ribbon("snapshot", "undo", "d", status=1).stderr
    console.finish()


def test_a_refused_restore_leaves_the_undo_point(serve):
    server = serve(DRIVE)
    server.restore(LAYOUT, A)
    server.restore(LAYOUT, B)
    server.restore(LAYOUT, C + C, status=1)
    server.ribbon("protect", "d", "on")
    server.restore(LAYOUT, C, status=1)
    server.ribbon("protect", "d", "off")
    server.ribbon("snapshot", "undo", "d")
    assert server.dump(LAYOUT) == A


def test_only_an_admin_undoes_on_an_empty_drive(serve):
    make_users()
    server = serve("d=cdc-9409,image=d.rbn", args=["--config=lab.ini"])
    server.restore("ibm-mfm", b"", "--pad", "--key=user")
    server.ribbon("eject", "d", "--key=boss")
    assert "not allowed" in server.ribbon("snapshot", "undo", "d", "--key=user", status=1).stderr
    server.ribbon("snapshot", "undo", "d", "--key=boss")


def test_a_reader_may_back_up_and_not_undo(serve):
    with_history(serve).stop()
    run(RIBBON, "keygen", "k")
    Path("lab.ini").write_text("[user u]\nkey = k\nread-only = *\n")
    server = serve(DRIVE, args=["--config=lab.ini"])
    server.ribbon("pull", "d", "out.rbn", "--key=k", "--snapshot=a")
    assert sectors_of("out.rbn") == A
    assert "not allowed" in server.ribbon("snapshot", "undo", "d", "--key=k", status=1).stderr


def test_a_drive_is_removed_only_once_its_copy_has_been_read(serve):
    Path("lab.ini").write_text("[drive d]\nmodel=micropolis-1302\nimage=d.rbn\n")
    server = serve(args=["--config=lab.ini"])
    server.script(write("4489"))
    wire = copy_of(server)
    server.reload("")
    assert start_of(wire) == "4489"
    wire.close()
    eventually(lambda: "drive d: removed" in server.log)


@pytest.mark.parametrize("seed", range(2))
def test_any_history_is_pulled_as_it_was_made(serve, seed):
    rng = random.Random(seed)
    server = serve(DRIVE)
    server.restore(LAYOUT, disk := A)
    kept, undo = {}, None
    for step in range(14):
        action = rng.choice(["write", "write", "create", "create"] + ["revert", "delete"] * bool(kept) + ["undo"] * bool(undo))
        name = f"s{step}" if action == "create" else rng.choice(list(kept) or [""])
        if action == "write":
            at = rng.randrange(4) * TRACK
            undo, disk = disk, disk[:at] + rng.choice([A, B, C])[at:at + TRACK] + disk[at + TRACK:]
            server.restore(LAYOUT, disk)
            continue
        server.ribbon("snapshot", action, "d", *[name] * (action != "undo"))
        if action == "create":
            kept[name] = disk
        elif action == "delete":
            del kept[name]
        else:
            undo, disk = disk, kept[name] if action == "revert" else undo
    server.ribbon("pull", "d", "out.rbn")
    copy = serve("d=micropolis-1302,image=out.rbn")
    assert copy.dump(LAYOUT) == disk and list(copy.snapshots()) == list(kept) != []
    for name, content in kept.items():
        copy.ribbon("snapshot", "revert", "d", name)
        assert copy.dump(LAYOUT) == content


def test_snapshots_are_made_reverted_to_and_deleted(serve):
    server = serve("d=micropolis-1302,image=d.rbn", "m=micropolis-1302")
    odd = "it's; \"2\""
    server.ribbon("snapshot", "create", "d", "blank")
    for name, content in (("one", A), (odd, B)):
        server.restore(LAYOUT, content)
        server.ribbon("snapshot", "create", "d", name)
    console = Console(server)
    tell(console, write("4489") + "sync\n")
    server.ribbon("snapshot", "create", "d", "live")
    assert "busy" in server.ribbon("snapshot", "revert", "d", "one", status=1).stderr
    console.finish()
    server.ribbon("snapshot", "revert", "d", "blank")
    assert first_cells(server) == "aaaa"
    server.ribbon("snapshot", "revert", "d", "one")
    assert server.dump(LAYOUT) == A
    server.ribbon("snapshot", "delete", "d", "one")
    for words, cause in ((["create", "d", "live"], "exists"), (["revert", "d", "one"], "no snapshot"), (["create", "m", "x"], "no image")):
        assert cause in server.ribbon("snapshot", *words, status=1).stderr
    server.stop()
    server = serve("d=micropolis-1302,image=d.rbn")
    assert list(server.snapshots()) == ["blank", odd, "live"]
    server.ribbon("snapshot", "revert", "d", odd)
    assert server.dump(LAYOUT) == B
    server.ribbon("snapshot", "revert", "d", "live")
    assert first_cells(server) == "4489"


def test_pull_and_push(serve):
    server = serve("d=micropolis-1302,image=d.rbn", "f=cdc-9409", "p=priam-3350,sector_length=304")
    server.restore("wd1010-ecc,cylinders=3", tracks.noise(6 * 8704))
    server.ribbon("pull", "d", "out.emu")
    Path("small.img").write_bytes(tracks.noise(8704, 2))
    server.ribbon("push", "d", "small.img", "--layout=wd1010-ecc,cylinders=1,heads=1")
    assert server.ribbon("dump", "d", "-", text=False).stdout == tracks.noise(8704, 2)
    server.ribbon("push", "d", "out.emu")
    assert server.dump("wd1010-ecc,cylinders=3") == tracks.noise(6 * 8704)
    Path("pc.img").write_bytes(tracks.noise(368640))
    assert "cdc-9409 fits" in server.ribbon("push", "d", "pc.img", status=1).stderr
    server.ribbon("push", "f", "pc.img")
    server.ribbon("eject", "f")
    Path("other.img").write_bytes(bytes(368640))
    for verb in ("push", "pull"):
        assert "no diskette" in server.ribbon(verb, "f", "other.img", status=1).stderr
    wire = Wire(server, attach="f")
    assert "no diskette" in wire.call(store={"address": 1}).error.message
    wire.ok(detach={})
    server.ribbon("insert", "f")
    server.ribbon("pull", "f", "back.img")
    assert Path("back.img").read_bytes() == tracks.noise(368640)
    server.ribbon("restore", "p", "-", "--pad", "--layout=priam-soft,cylinders=1", input="priam")
    server.ribbon("pull", "p", "p.img")
    assert Path("p.img").read_bytes().startswith(b"priam\0") and not list(Path().glob("*.part"))


@pytest.mark.parametrize("rpm, size", [(300, 1228800), (360, 1474560)])
def test_a_diskette_at_a_speed_that_is_not_its_own_is_pulled_and_pushed(serve, rpm, size):
    Path("a.img").write_bytes(tracks.noise(size))
    Path("b.img").write_bytes(tracks.noise(size, 2))
    server = serve(f"d=floppy-generic,rpm={rpm},image=a.img")
    for expected in ("a.img", "b.img"):
        server.ribbon("pull", "d", "out.img")
        assert Path("out.img").read_bytes() == Path(expected).read_bytes()
        server.ribbon("push", "d", "b.img")
