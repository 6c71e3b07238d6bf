"""The Python package and its fixture, and the example that has only the protocol."""
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from support.harness import ROOT, SANITIZED, Console, eventually, python_environment, read_line, run
from support.tracks import emu, noise, random_track

needs_plain_library = pytest.mark.skipif(SANITIZED, reason="Python cannot load a sanitized library")

USERS_TESTS = '''
import pytest, ribbon
from ribbon import ms, us

def test_pins_and_cells(ribbon_drive):
    cable = ribbon_drive
    cable.set(SELECT1=1, DIRECTION_IN=1)
    cable.wait(us(2))
    cable.pulse("STEP", us(5), 3, us(20))
    assert cable.now == us(47) and not cable.get("SEEK_COMPLETE")
    cable.until(SEEK_COMPLETE=1)
    assert cable.until(INDEX=1) == 16_666_667
    cable.set(WRITE_GATE=1)
    cable.write_cells(b"\\x44\\x89" * 4)
    cable.set(WRITE_GATE=0)
    cable.wait(ms(1))
    cable.until(INDEX=1)
    assert cable.read_cells(32) == b"\\x44\\x89" * 2
    assert [round(t, -2) for t in cable.read_flux(1600)[1:]] == [400, 300, 400, 300]
    assert cable.timing_reports == []
    cable.pulse("STEP", 500, 2, 1000)
    assert "step-period" in [report.rule for report in cable.timing_reports]
    cable.power(False)
    with pytest.raises(TimeoutError):
        cable.until(ms(1), READY=1)

@pytest.mark.parametrize("again", range(2))
@pytest.mark.ribbon("cdc-9409")
def test_sectors_on_a_drive_of_ones_own(ribbon_drive, again):
    with ribbon_drive.controller("ibm-mfm") as disk:
        with pytest.raises(ribbon.Error) as failure:
            disk.read_sector(1, 1, 9)
        assert failure.value.status == ribbon.Status.SECTOR
        disk.format_track(1, 1)
        disk.write_sector(1, 1, 9, b"x" * 512)
        assert disk.read_track(1, 1) == bytes(4096) + b"x" * 512
        for misuse in (lambda: disk.write_sector(1, 1, 9, b"short"), lambda: disk.read_sector(2**32 + 1, 1, 9)):
            with pytest.raises(ValueError):
                misuse()
        ribbon_drive.close()
        with pytest.raises(ribbon.Error, match="closed"):
            disk.read_sector(1, 1, 9)

def test_faults_as_scripts_write_them_and_slips(ribbon_drive):
    cable = ribbon_drive
    cable.set(SELECT1=1)
    cable.fault("soft_errors", 0.5)
    assert cable.read_cells(64) != b"\\xaa" * 8
    cable.fault("soft_errors", "off")
    assert cable.read_cells(64) == b"\\xaa" * 8
    cable.fault("speed", "+0.6%")
    assert not cable.get("READY")
    for slip, cause in ((lambda: cable.fault("speed", 0.5), "50%"), (lambda: cable.wait(2e3), "whole number"),
                        (lambda: cable.pulse("STEP", 5000, 3), "period")):
        with pytest.raises(Exception, match=cause):
            slip()

def test_two_drives_at_one_address():
    with pytest.raises(ribbon.Error, match="both have address 1"):
        ribbon.attach("a", {1: "b"})

@pytest.mark.ribbon(model="priam-3350")
def test_registers(ribbon_drive):
    ribbon_drive.set(SELECT1=1)
    ribbon_drive.write_register(2, 77)
    ribbon_drive.write_register(0, 4)
    ribbon_drive.wait(ms(100))
    assert (ribbon_drive.read_register(0), ribbon_drive.read_register(2)) == (0x03, 77)
'''


PYTEST = [sys.executable, "-m", "pytest", "-q", "-p", "ribbon.pytest_plugin", "test_mine.py"]


def users_pytest(status=0, tests=USERS_TESTS, **more):
    Path("test_mine.py").write_text(tests)
    return run(*PYTEST, env=python_environment(**more), status=status).stdout


def users_program(server, text):
    return run(sys.executable, "-c", text, env=python_environment(RIBBON_SERVER=server.address)).stdout


@needs_plain_library
def test_threads_read_right_and_one_may_close_the_cable(server):
    Path("in.img").write_bytes(noise(8 * 6 * 17 * 512))
    server.ribbon("restore", "d", "in.img", "--layout=wd1010-ecc,cylinders=8")
    assert users_program(server, """
import itertools, ribbon, threading
from concurrent.futures import ThreadPoolExecutor
content, enough = open("in.img", "rb").read(), threading.Barrier(5)
def read(first):
    for count, track in enumerate(itertools.cycle(range(first, 48, 4))):
        if count == 100:
            enough.wait(60)
        try:
            assert disk.read_track(track // 6, track % 6) == content[track * 8704:][:8704]
        except ribbon.Error as error:
            return str(error)
with ThreadPoolExecutor(4) as pool, ribbon.attach("d") as cable:
    disk = cable.controller("wd1010-ecc")
    results = pool.map(read, range(4))
    enough.wait(60)
print(set(results))
""") == "{'the cable is closed'}\n"


@needs_plain_library
def test_a_fork_leaves_the_cable_alone_and_an_error_can_be_pickled(server):
    assert users_program(server, """
import os, pickle, ribbon, sys
with ribbon.attach("d") as cable, cable.controller("wd1010-ecc") as disk:
    if not os.fork():
        try:
            cable.sync()
        except ribbon.Error as error:
            copy = pickle.loads(pickle.dumps(error))
            sys.exit(copy.status if "fork" in str(copy) else 0)
    print(ribbon.Status(os.wait()[1] >> 8).name)
    disk.format_track(0, 0)
""") == "STATE\n"


@needs_plain_library
def test_ctrl_c_ends_a_wait_for_a_drive(server):
    holder = Console(server)
    holder.ask("print READY")
    with subprocess.Popen([sys.executable, "-c", "import ribbon; ribbon.attach('d', wait=True)"], stderr=subprocess.PIPE,
                          env=python_environment(RIBBON_SERVER=server.address),
                          preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as waiter:
        eventually(lambda: "waiting for drive d" in server.log)
        waiter.send_signal(signal.SIGINT)
        assert waiter.communicate(timeout=60)[1].endswith(b"KeyboardInterrupt\n")
    holder.finish()


@needs_plain_library
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_the_fixtures_server_ends_with_pytest(how):
    Path("test_mine.py").write_text("import time\ndef test_it(ribbon_drive):\n    print('in', flush=True)\n    time.sleep(120)\n")
    with subprocess.Popen([*PYTEST, "-s"], env=python_environment(), stdout=subprocess.PIPE, bufsize=0) as tests:
        assert read_line(tests.stdout) == "in\n"
        server, = Path(f"/proc/{tests.pid}/task/{tests.pid}/children").read_text().split()
        socket, = (line.split()[-1] for line in Path("/proc/net/unix").read_text().splitlines() if " 00010000 " in line and
                   f"socket:[{line.split()[6]}]" in map(os.readlink, Path(f"/proc/{server}/fd").iterdir()))
        tests.send_signal(how)
    eventually(lambda: not Path(socket).parent.exists())


@needs_plain_library
def test_a_wrong_mark_says_so():
    marked = "import pytest\n@pytest.mark.ribbon(%s)\ndef test_it(ribbon_drive): assert ribbon_drive.drives[1].heads == 6\n"
    assert "1 passed" in users_pytest(tests=marked % "")
    assert "the ribbon mark takes one drive" in users_pytest(1, marked % "modle='cdc-9409'")


@needs_plain_library
def test_with_a_private_server():
    assert "6 passed" in users_pytest()


@needs_plain_library
def test_with_a_shared_server_it_takes_only_disposable_drives(serve):
    server = serve("kept=micropolis-1304", "f=cdc-9409,ephemeral=on", "p=priam-3350,ephemeral=on")
    said = users_pytest(status=1, RIBBON_SERVER=server.address)
    assert "4 passed, 2 errors" in said and "no ephemeral drive" in said


def test_the_example_client_seeks_and_reads_a_track(serve):
    tracks = [random_track(n) for n in range(6)]
    Path("disk.emu").write_bytes(emu(tracks, 2))
    run("protoc", f"-I{ROOT / 'proto'}", "--python_out=.", "ribbon.proto")
    run(sys.executable, ROOT / "examples/read_track.py", serve("d=st506-generic,image=disk.emu").address, "d", 2, 1,
        "out", env={**os.environ, "PYTHONPATH": "."})
    assert Path("out").read_bytes() == tracks[5]


@needs_plain_library
def test_undo_refuses_a_name_that_two_of_the_cables_servers_have(serve, server):
    """The package has no call for it, so this is the C library's."""
    assert "two of the cable's servers have a drive called d" in users_program(server, f"""
import ctypes, os
library = ctypes.CDLL(os.environ["RIBBON_LIBRARY"])
library.ribbon_new.restype, library.ribbon_error.restype = ctypes.c_void_p, ctypes.c_char_p
client = ctypes.c_void_p(library.ribbon_new())
library.ribbon_add_drive(client, 1, b"d")
library.ribbon_add_drive(client, 2, b"d@{serve("d=micropolis-1302").address}")
assert not library.ribbon_attach(client) and library.ribbon_snapshot_undo(client, b"d")
print(library.ribbon_error(client).decode())
library.ribbon_free(client)
""")
