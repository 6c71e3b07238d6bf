"""The Python package and its fixture, and the example that has only the protocol."""
import os
import sys
from pathlib import Path

import pytest

from support.harness import BUILD, RIBBOND, ROOT, SANITIZED, run
from support.tracks import emu, random_track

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

@pytest.mark.ribbon("priam-3350")
def test_registers(ribbon_drive):
    ribbon_drive.set(SELECT1=1)
    ribbon_drive.write_register(2, 77)
    ribbon_drive.write_register(0, 4)
    ribbon_drive.wait(ms(100))
    assert (ribbon_drive.read_register(0), ribbon_drive.read_register(2)) == (0x03, 77)
'''


def users_pytest(status=0, **environment):
    Path("test_mine.py").write_text(USERS_TESTS)
    environment.update(PYTHONPATH=str(ROOT / "client_lib/python"), RIBBON_LIBRARY=str(BUILD / "libribbon.so"),
                       RIBBOND=RIBBOND, PYTHONDONTWRITEBYTECODE="1")
    return run(sys.executable, "-m", "pytest", "-q", "-p", "ribbon.pytest_plugin", "test_mine.py",
               env={**os.environ, **environment}, status=status).stdout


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
