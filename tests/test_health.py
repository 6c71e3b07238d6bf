"""What an operator is told of a drive's troubles, and the log's times."""
import datetime
import os
import subprocess
from pathlib import Path

import pytest

from support.harness import RIBBOND, Console, eventually, run
from support.wire import Wire, request
from support.writes import DRIVE, tell, write


def row(server, name="d"):
    return next(line for line in server.ribbon("list").stdout.splitlines() if line.startswith(name + " "))


def test_a_drive_that_cannot_save_is_shown_until_it_can(serve):
    server = serve(DRIVE, "e=micropolis-1302,image=e.rbn")
    assert server.ribbon("ping").stderr == "" and "cannot" not in row(server)
    server.fill_disk()
    server.script(write("4489"), status=1)
    drives = server.listing()
    assert "d.rbn" in drives["d"]["cannot_save"] and drives["d"]["unsaved"] == 1 and drives["e"]["cannot_save"] is None
    assert "[cannot save: " in row(server)
    ping = server.ribbon("ping", status=0)
    assert "answered" in ping.stdout and "drive d cannot save" in ping.stderr and "drive e" not in ping.stderr
    server.make_room()
    eventually(lambda: server.listing()["d"]["cannot_save"] is None)
    assert server.listing()["d"]["unsaved"] == 0


def test_a_push_that_could_not_be_saved_shows_too(serve):
    Path("a.img").write_bytes(bytes(368640))
    server = serve("d=cdc-9409,image=d.rbn")
    server.fill_disk()
    server.ribbon("push", "d", "a.img", status=1)
    assert "d.rbn" in eventually(lambda: server.listing()["d"]["cannot_save"])
    server.make_room()
    eventually(lambda: server.listing()["d"]["cannot_save"] is None)


def test_a_file_that_has_gone_is_noticed_before_anybody_writes(serve):
    server = serve(DRIVE)
    os.rename("d.rbn", "away")
    assert "moved, replaced or deleted" in eventually(lambda: server.listing()["d"]["cannot_save"])
    os.rename("away", "d.rbn")
    eventually(lambda: server.listing()["d"]["cannot_save"] is None)
    assert "can be written again" in server.log and server.log.count("moved") == 1


@pytest.mark.parametrize("slip", ["changed", "No such file", "replaced"])
def test_a_base_that_has_changed_or_gone_is_noticed_before_anybody_reads(serve, slip):
    base = Path("base.img")
    base.write_bytes(bytes(368640))
    server = serve("d=cdc-9409,image=base.img,ephemeral=on")
    if slip != "changed":
        base.unlink()
    if slip != "No such file":
        base.write_bytes(b"x" * 368640)
    assert slip in eventually(lambda: server.listing()["d"]["cannot_read"]) and "[unreadable: base.img" in row(server)
    base.write_bytes(bytes(368640))
    eventually(lambda: server.listing()["d"]["cannot_read"] is None)


def test_the_diskette_is_shown(serve):
    for name in ("a", 'b "ü"'):
        Path(f"{name}.img").write_bytes(bytes(368640))
    server = serve("d=cdc-9409,image=a.img", args=["--images=."])
    assert "[image: a.img]" in row(server)
    server.ribbon("insert", "d", 'b "ü".img')
    assert server.listing()["d"]["image"] == 'b "ü".img' and '[image: b "ü".img]' in row(server)
    server.ribbon("eject", "d")
    assert server.listing()["d"]["image"] is None


def test_faults_are_shown_as_they_are_given(serve):
    server = serve("d=micropolis-1304,speed=-0.25%")
    server.ribbon("fault", "d", "head_open=heads:0+5")
    server.ribbon("fault", "d", "soft_errors=1e-6")
    shown = ["head_open=heads:0+5", "speed=-0.25%", "soft_errors=1/1000000"]
    assert server.listing()["d"]["faults"] == shown and f"[faults: {','.join(shown)}]" in row(server)
    console = Console(server, "--mode=plain")
    tell(console, "fault off_track on\nsync\n")
    assert "off_track=on" in server.listing()["d"]["faults"]
    console.finish()
    assert server.listing()["d"]["faults"] == shown == serve(f"d=micropolis-1304,{','.join(shown)}").listing()["d"]["faults"]


def test_waiters_are_shown_in_their_order_at_each_drive_that_they_would_take(serve):
    server = serve("d=micropolis-1302,tags=t", "e=micropolis-1302,tags=t", "f=micropolis-1302")
    console = Console(server, drives=["1=d", "2=e"])
    tell(console, "")
    waiters = []
    for name in ["tag:t"] + ["d"] * 9:
        waiters.append(Wire(server, hello=False))
        waiters[-1].ok(hello={"version": 1, "client": f"w{len(waiters)}"})
        waiters[-1].socket.sendall(request(attach={"drives": [{"address": 1, "name": name}], "wait_ms": 600_000}))
        eventually(lambda: server.listing()["d"]["waiting"] == len(waiters))
    drives = server.listing()
    assert [drives[name]["waiting"] for name in "def"] == [10, 1, 0] and "; and 2 more]" in row(server)
    assert [who.split()[0] for who in drives["d"]["waiters"]] == [f"w{n}" for n in range(1, 9)]
    for waiter in waiters:
        waiter.close()
    eventually(lambda: server.listing()["d"]["waiters"] == [])
    console.finish()


@pytest.mark.parametrize("journal", ["none", "another's", "ours"])
def test_log_lines_have_times_except_in_the_journal(journal):
    with open("log", "w") as log:
        info = os.fstat(log.fileno())
        variables = {} if journal == "none" else {"JOURNAL_STREAM": f"{info.st_dev}:{info.st_ino + (journal != 'ours')}"}
        start = datetime.datetime.now(datetime.timezone.utc).replace(microsecond=0)
        subprocess.run([RIBBOND, "--drive", DRIVE, "--run", "true"], stderr=log, env={"TZ": "Asia/Tokyo", **variables}, check=True)
    first = Path("log").read_text().split()[0]
    if journal == "ours":
        assert first == "ribbond:"
    else:
        assert start <= datetime.datetime.fromisoformat(first) <= datetime.datetime.now(datetime.timezone.utc)


def test_a_protected_drives_file_is_missed_too(serve):
    serve(DRIVE).stop()
    server = serve(DRIVE + ",write_protect=on")
    os.rename("d.rbn", "e.rbn")
    assert "moved" in server.listing()["d"]["cannot_save"]
    os.rename("e.rbn", "d.rbn")
    assert server.listing()["d"]["cannot_save"] is None


def test_a_file_that_can_be_written_in_a_folder_that_cannot(serve):
    powerless = ["unshare", "-U"] if os.geteuid() == 0 else []
    if run(*powerless, "true", status=None).returncode:
        pytest.skip("skipped: root cannot give up its powers here")
    drive = "d=cdc-9409,image=d.rbn"
    Path("shelf").mkdir()
    Path("d.rbn").symlink_to("shelf/d.rbn")
    server = serve(drive, inside=powerless)
    Path("shelf").chmod(0o555)
    try:
        assert "folder must be writable" in eventually(lambda: server.listing()["d"]["cannot_save"])
        assert "folder must be writable" in server.ribbon("snapshot", "create", "d", "s", status=1).stderr
        server.stop()
        for mode in ("--check", "--run=true"):
            refused = run(*powerless, RIBBOND, f"--drive={drive}", mode, status=None)
            assert refused.returncode and "folder must be writable" in refused.stderr and "shelf" in refused.stderr
        run(*powerless, RIBBOND, f"--drive={drive},write_protect=on", "--run=true")
        Path("shelf").chmod(0o755)
        server = serve(drive, inside=powerless)
        console = Console(server)
        console.ask("set SELECT1=1 MOTOR_ON=1\nwait 1s\nset WRITE_GATE=1\nwrite 4489 8\nset WRITE_GATE=0\nsync")
        Path("shelf").chmod(0o555)
        console.finish()
        assert server.listing()["d"]["cannot_save"] is None  # its log is there, and stays
        server.ribbon("snapshot", "create", "d", "s")
    finally:
        Path("shelf").chmod(0o755)
