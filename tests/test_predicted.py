"""Predicted mode against a server that disagrees, and recordings."""
import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

from support import tracks
from support.harness import RIBBON, broken_rules, data, eventually, run
from support.proxy import Meddler, Relay
from support.wire import Wire, code, frame, message

SCRIPT = """\
set SELECT1=1 DIRECTION_IN=1
pulse STEP 5us 30 20us
until SEEK_COMPLETE=1
until INDEX=1
set WRITE_GATE=1
write 4489 20
write 0000 10
writeflux 200 300 400
set WRITE_GATE=0
until INDEX=0
until INDEX=1
read 640
wait 1ms
"""


def batches(meddler):
    return [request.batch for request in meddler.requests if request.HasField("batch")]


def test_it_is_the_default_and_the_server_runs_every_input(server):
    plain = server.script(SCRIPT, "--mode=plain")
    meddler = Meddler(server)
    predicted = server.script(SCRIPT)
    assert (predicted.stdout, predicted.stderr) == (plain.stdout, plain.stderr)
    assert all(batch.predicted for batch in batches(meddler))
    kinds = [event.WhichOneof("what") for batch in batches(meddler) for event in batch.events]
    assert kinds == ["lines"] * 62 + ["write_cells", "write_flux", "lines"]


def later_steps(request):
    for event in request.batch.events:
        event.time += event.lines >> 9 & 1


def other_data(request):
    for event in request.batch.events:
        if event.write_cells.count:
            event.write_cells.data = b"\x45" + event.write_cells.data[1:]


@pytest.mark.parametrize("change", [later_steps, other_data])
def test_a_mismatch_is_a_loud_error(server, change):
    Meddler(server, on_request=change)
    assert "prediction mismatch" in server.script(SCRIPT, status=1).stderr


def other_revision(drive):
    drive.revision += 1


def other_model(drive):
    drive.model = "quantum-540"


def other_setting(drive):
    drive.settings.add(key="warp_factor", value=9)


@pytest.mark.parametrize("change", [other_revision, other_model, other_setting])
def test_other_models_mean_plain_mode(server, change):
    expected = server.script(SCRIPT).stdout
    meddler = Meddler(server, on_response=lambda response: [change(d) for d in response.attached.drives])
    done = server.script(SCRIPT)
    assert done.stdout == expected and "plain mode" in done.stderr
    assert not any(batch.predicted for batch in batches(meddler))


def test_a_malformed_track_is_an_error(server):
    def cut_short(response):
        for track in response.tracks.tracks:
            track.count, track.packed = 166656, b"\xff" * 700
    Meddler(server, on_response=cut_short)
    assert "malformed" in server.script(SCRIPT, status=1).stderr


def test_a_bad_fetch(server):
    wire = Wire(server, attach="d")
    for fetch in ({"address": 1, "cylinder": 830}, {"address": 2}, {"address": 99}):
        assert code(wire.call(fetch=fetch)) == "INVALID"


def test_the_window_holds_a_writer_back(server):
    """The cells do not compress, and a sanitizer is kept from hoarding what is freed."""
    environment = {**os.environ, "ASAN_OPTIONS": os.environ["ASAN_OPTIONS"] + ":quarantine_size_mb=4"}
    with subprocess.Popen(server.command("run", "--drive=1=d", "-"), stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, env=environment) as client:
        client.stdin.write(b"set SELECT1=1\nread 1\n")
        client.stdin.flush()
        client.stdout.readline()
        server.process.send_signal(signal.SIGSTOP)
        client.stdin.write(f"set WRITE_GATE=1\nwrite {tracks.noise(30000).hex()} 4000\nprint READY\n".encode())  # 120 MB
        client.stdin.close()
        eventually(lambda: "poll" in Path(f"/proc/{client.pid}/wchan").read_text())
        written = int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{client.pid}/status").read_text())[1])
        server.process.send_signal(signal.SIGCONT)
        assert b"READY=1" in client.stdout.read() and client.wait() == 0
    assert written < 100_000


@pytest.mark.parametrize("words", [[], ["--mirror"], ["--cache=0"], ["--mode=plain"]])
def test_a_disk_across_a_slow_link(serve, words):
    server = serve("d=st506-generic,cylinders=30,heads=2")
    content = tracks.noise(30 * 2 * 8704)
    with Relay(server, delay_ms=2):
        server.restore("wd1010-ecc", content, *words)
        assert server.dump("wd1010-ecc", *words) == content


@pytest.fixture
def recorded(serve):
    """Runs a script on an image, and gives its recording and what the script printed."""

    def record(mode):
        Path("disk.emu").write_bytes(tracks.emu([tracks.random_track(n) for n in range(31)], 1))
        server = serve("d=rodime-3025,image=disk.emu,soft_errors=1e-3,defects=auto", args=["--record", "my runs"])
        done = server.script(SCRIPT + "pulse STEP 1us\nwait 9ms\n", "--trace=run.vcd", f"--mode={mode}")
        server.stop()
        recording, = Path("my runs").iterdir()
        return recording, done

    return record


def changes(path):
    """A trace without READ_DATA, and without the times at which nothing else changes."""
    text = Path(path).read_text()
    wire = re.search(r"(\S) READ_DATA", text)[1]
    return re.sub(r"(#\d+\n)+(#\d+\n)", r"\2", re.sub(rf"^[01]{re.escape(wire)}\n", "", text, flags=re.M))


@pytest.mark.parametrize("mode", ["plain", "predicted"])
def test_a_recording_replays_without_its_server_or_its_image(recorded, mode):
    recording, done = recorded(mode)
    for path in Path().glob("disk.emu*"):
        path.unlink()
    replayed = run(RIBBON, "replay", recording, "--trace", "replay.vcd")
    assert changes("replay.vcd") == changes("run.vcd")
    assert "step-width" in broken_rules(replayed.stderr)
    assert mode == "predicted" or replayed.stderr == done.stderr


def test_a_recording_replays_onto_a_drive(serve, recorded):
    recording, _ = recorded("predicted")
    Path("copy.emu").write_bytes(Path("disk.emu").read_bytes())
    options = "rodime-3025,soft_errors=1e-3,defects=auto"
    server = serve(f"d={options},image=disk.emu", f"copy={options},image=copy.emu", f"blank={options}", "other=priam-3350")
    server.ribbon("replay", "--drive=1=copy", recording)
    look = "fault soft_errors off\n" + SCRIPT.split("set WRITE_GATE")[0] + "read 166688"
    track, = data(server.script(look).stdout)
    assert track.startswith(b"\x44\x89" * 20) and data(server.script(look, drives=["1=copy"]).stdout) == [track]
    assert "had not done what the recorded" in server.ribbon("replay", "--drive=1=blank", recording, status=1).stderr
    assert "needs a rodime-3025" in server.ribbon("replay", "--drive=1=other", recording, status=1).stderr


def test_a_spoilt_recording(recorded):
    recording, _ = recorded("plain")
    content = recording.read_bytes()
    stray = frame(message("Record")(event={"time": 2**40, "fault": {"kind": 1, "value": 1}}).SerializeToString())
    stray += frame(message("Record")(checkpoint={"clock": 2**41}).SerializeToString())
    for spoilt, cause in ((content[:-3], "cut short"), (b"", "not a recording"), (b"hello, world", "not a recording"),
                          (content + stray, "had not done what")):
        Path("bad.rec").write_bytes(spoilt)
        message_text = run(RIBBON, "replay", "bad.rec", status=1).stderr
        assert "bad.rec" in message_text and cause in message_text
