"""The benches of examples/hdl, under Verilator. The host checks the media by other means."""
import re
from pathlib import Path

import pytest

from support import images, tracks
from support.harness import BUILD, broken_rules, run
from support.proxy import Meddler

PRIAM = tracks.noise(260 * 3 * 36 * 512)


def bench(serve, *words, status=0, **drives):
    drives = {"hard": "micropolis-1303", "floppy": "cdc-9409", "priam": "priam-3350,sector_length=544", **drives}
    server = serve(*(f"{name}={spec}" for name, spec in drives.items()))
    done = run(BUILD / "hdl/Vbench", *words, status=status, env=server.environment)
    return server, done.stdout


def sector_in(output):
    return bytes.fromhex(re.search(r"^sector (\w+)", output, re.M)[1])


def check_copy(serve, name, drive, track, first):
    """The bench reads sector 2 of a track, and writes its inverse to sector 4."""
    reader = serve(f"d={drive},ephemeral=on")
    before = reader.ribbon("dump", "d", "-", text=False).stdout
    reader.stop()
    server, output = bench(serve, "+" + name, **{name: drive})
    source, target = ((track + number - first) * 512 for number in (2, 4))
    assert sector_in(output) == before[source:][:512] and "broken rules 0" in output
    inverse = bytes(255 - byte for byte in sector_in(output))
    assert server.ribbon("dump", name, "-", text=False).stdout == before[:target] + inverse + before[target + 512:]
    return sector_in(output)


@pytest.mark.parametrize("model", ["micropolis-1303", "rodime-3045,jitter=25ns,timing=worst,speed=-0.4%"])
def test_an_st506_controller_on_another_tools_image(serve, sample, model):
    path = sample("wd1010-crc-4x4x17x512.emu")
    read = check_copy(serve, "hard", f"{model},image={path.name}", (3 * 4 + 1) * 17, 0)
    assert tracks.mfm(read)[1:] in tracks.to_cells(tracks.emu_tracks(path.read_bytes())[3 * 4 + 1])


def test_a_floppy_controller_on_a_capture(serve, sample):
    read = check_copy(serve, "floppy", f"cdc-9409,jitter=400ns,image={sample('freedos360.scp').name}", 7 * 9, 1)
    assert read == sample("freedos360.img").read_bytes()[(7 * 9 + 1) * 512:][:512]


def test_a_floppy_controller_on_a_made_up_disk(serve):
    content, cells = images.diskette(5)
    Path("in.hfe").write_bytes(images.hfe(cells, 5))
    assert check_copy(serve, "floppy", "cdc-9409,image=in.hfe", 7 * 9, 1) == content[(7 * 9 + 1) * 512:][:512]


@pytest.mark.parametrize("timing", ["typical", "worst"])
def test_a_priam_by_its_pins(serve, timing):
    """The statuses are those of its Table 7."""
    Path("in.img").write_bytes(PRIAM)
    server, output = bench(serve, "+priam", priam=f"priam-3350,sector_length=544,timing={timing},image=in.img,layout=priam-hard")
    assert re.findall(r"^(?:status|upper|lower) (..)", output, re.M) == ["0b", "10", "03", "01", "02", "03"] and "broken rules 0" in output
    at = 258 * 3 * 36 * 512
    assert sector_in(output) == PRIAM[at:][:512]
    assert server.dump("priam-hard,cylinders=260", name="priam") == PRIAM[:at + 512] + PRIAM[at:][:512] + PRIAM[at + 1024:]


@pytest.mark.parametrize("half, rule", [(59, "write-clock-slip"), (61, "write-clock-slip"), (45, "write-clock-period")])
def test_a_priam_tells_of_a_write_clock_that_runs_free(serve, half, rule):
    Path("in.img").write_bytes(PRIAM)
    _, output = bench(serve, "+priam", f"+own_clock={half}", priam="priam-3350,sector_length=544,image=in.img,layout=priam-hard")
    assert rule in broken_rules(output) and all(name.startswith("write-") for name in broken_rules(output))
    assert re.findall(r"^status (..)", output, re.M)[-1] == "03"


def test_a_bench_that_breaks_rules_is_caught(serve):
    Path("in.img").write_bytes(bytes(4 * 2 * 17 * 512))
    _, output = bench(serve, "+hard", "+hasty", "+thin", hard="rodime-3045,image=in.img,layout=wd1010-crc,heads=2")
    assert broken_rules(output) == ["step-width", "step-period", "write-pulse-width"] and "broken rules 3" in output
    assert "measured 500 ns, required at least 2000 ns (Rodime RO 3000 section 11.6, Figure 14)" in output


def test_a_write_is_safe_before_the_simulation_ends(serve):
    Path("in.img").write_bytes(bytes(4 * 2 * 17 * 512))
    server = serve("hard=rodime-3045,image=in.img,layout=wd1010-crc,heads=2", "floppy=cdc-9409", "priam=priam-3350")
    syncs = []
    Meddler(server, on_request=lambda request: request.HasField("sync") and syncs.append(request), connections=3)
    run(BUILD / "hdl/Vbench", "+hard", env=server.environment)
    assert len(syncs) == 1 + 3  # its one write, and each drive's detach


def test_too_much_jitter_for_the_separator_shows(serve):
    Path("in.img").write_bytes(tracks.noise(4 * 2 * 17 * 512))
    _, output = bench(serve, "+hard", status=None, hard="micropolis-1302,jitter=47ns,image=in.img,layout=wd1010-crc")
    assert re.search("CRC is wrong|cannot be found", output) and not re.search("^sector", output, re.M)


def test_a_drive_of_another_kind_is_named(serve):
    _, output = bench(serve, "+hard", status=None, hard="cdc-9409")
    assert "drive hard has the floppy cable, and this module the ST-506 one" in output
