"""Small disks of other people's tools, each of which was once read wrongly. The hashes are gw's and mfm_util's."""
import csv
import json
import os
import re
import struct
import sys
from pathlib import Path

import pytest

from support import images, tracks
from support.files import convert
from support.harness import RIBBON, RIBBOND, SHARED, data, run, times
from support.samples import sha256

XT = "wd1010-ecc,heads=4,first=1"
FROM_INDEX = "set SELECT1=1 MOTOR_ON=1\nwait 600ms\nuntil INDEX=0\nuntil INDEX=1\n"


def digest(path):
    return sha256(Path(path).read_bytes())


def dump(path, *words, keys="", model="st506-generic", status=0):
    drive = [f"--drive=d={model},image={path.name},{keys}"] if keys else [path.rename("d" + path.suffix)]
    return run(RIBBOND, *drive, "--run", f"{RIBBON} dump --strict d out.bin {' '.join(words)}", status=status).stderr


@pytest.mark.parametrize("name, start, said", [
    ("floppy/other-coding.imd", "a9fd8baa41295713", "cylinders 0-39 head 1: its sectors are not the layout's"),
    ("floppy/side1-ids.imd", "0eb55c03513f1cbd", "cylinders 0-39 head 1: its ID fields name another place"),
    ("floppy/run-on.imd", "05cf4960a1b6e7f9", "kaypro,"), ("floppy/fm-track0.imd", "6361f1e9167b57b6", "cylinder 0 head 0"),
    ("floppy/from-1.imd", "b4f072e8739c73ba", "another place"), ("floppy/holes.scp", "ba4bc5ad81b270f5", ""),
    ("floppy/empty-revs.scp", "ba4bc5ad81b270f5", ""), ("floppy/two-revs.scp", "ba4bc5ad81b270f5", ""),
    ("floppy/across.scp", "7f4b3ffefd5a32a1", ""), ("floppy/heads-byte.scp", "dab97a8b754b859d", "heads=2"),
    ("floppy/long.hfe", "a975c45cdc75ddaf", ""),
    ("hard/ecc.emu", "9eaca4f864f94513", "corrected 1 sector"), ("hard/tek-heads.emu", "a231a8e8dec68aa0", "tektronix,"),
    ("hard/retry-good-first.tran", "13fb130e96afa353", ""), ("hard/retry-merge.tran", "13fb130e96afa353", ""),
    ("hard/noend.tran", "13fb130e96afa353", "no end record"), ("hard/pc.chd", "83515366bace7ef7", "layout=pc"),
    ("hard/guessed.chd", "83515366bace7ef7", "is a guess"), ("hard/fixed.vhd", "83515366bace7ef7", "is a guess")])
def test_dump_and_convert_give_every_sector(sample, name, start, said):
    path = sample(name)
    convert(path, "out.img", *["--force"] * name.endswith("holes.scp"))
    assert said in dump(path)
    assert digest("out.bin").startswith(start) and digest("out.img").startswith(start)


@pytest.mark.parametrize("name, layout, start", [
    ("fixed.vhd", XT, "83515366bace7ef7"), ("footer.dsk", XT, "83515366bace7ef7"), ("short.dsk", XT + ",cylinders=30", "c09539958276725a"),
    ("guessed.chd", XT, "83515366bace7ef7"), ("guessed.chd", "pc,cylinders=30,heads=4", "83515366bace7ef7")])
def test_footers_short_files_and_made_up_geometries(sample, name, layout, start):
    assert "cylinders=30,heads=4,sectors=17,size=512,first=1" in dump(sample("hard/" + name), keys="layout=" + layout)
    assert digest("out.bin").startswith(start)


@pytest.mark.parametrize("name, size, status, said", [
    ("hard/mixed.emu", 1392640, 0, "omti,"), ("hard/dead-head.emu", 417792, 1, "unreadable: cylinders 0-11 head 3"),
    ("hard/tail-ids.emu", 417792, 1, "cylinders 8-11 heads 0-3: its ID fields are those of another track"),
    ("hard/silent-head.emu", 1044480, 0, "cylinders 0-39 head 3: blank, and left out"), ("hard/lost-id.emu", 417792, 1, "no ID field found"),
    ("floppy/twin.imd", 163840, 1, "cylinder 5 head 0 sector"), ("floppy/crowded.imd", 39 * 4608 + 8192, 1, "cylinder 39 head 0 has more than fits"),
    ("floppy/gcr-tail.hfe", 184320, 1, "no sector can be read from its flux")])
def test_nothing_is_left_out_silently(sample, name, size, status, said):
    path = sample(name)
    assert said in convert(path, "out.img", status=status)
    told = dump(path, status=status)
    assert said in told and told.count("\n") < 30 and Path("out.bin").stat().st_size == size


def test_a_first_cylinder_with_another_size(sample):
    path = sample("hard/cyl0.emu")
    assert "another number or size" in convert(path, "out.chd", status=1)
    assert f"read {11 * 4 * 17 + 4 * 32} sectors" in dump(path)


def test_the_ecc_can_be_turned_off_and_on(sample):
    path = sample("hard/ecc.emu")
    for words, status in ((["--no-ecc"], 1), (["--layout=pc"], 1), (["--layout=pc", "--ecc"], 0)):
        assert ("the data check is wrong" in dump(path, "--force", *words, keys="seed=1", status=status)) == bool(status)


@pytest.mark.parametrize("name, to, said", [
    ("gcr-all.hfe", "x.imd", "cylinders 0-34 head 0"), ("gcr-all.hfe", "x.img", "cylinders 0-34 head 0"), ("gcr-tail.hfe", "x.imd", "head 0"),
    ("mark.hfe", "x.imd", "data marks F9 or FA"), ("weak.hfe", "x.hfe", "weak cells"), ("weak.hfe", "x.rbn", "weak cells")])
def test_a_conversion_that_would_lose_something_stops(sample, name, to, said):
    assert said in convert(sample("floppy/" + name), to, status=1) and not Path(to).exists()


def test_weak_cells_stop_a_pull_and_a_push(serve, sample):
    server = serve(f"d=cdc-9409,image={sample('floppy/weak.hfe').name}", "e=cdc-9409")
    assert "weak cells" in server.log
    for words in (["pull", "d", "x.hfe"], ["push", "e", "weak.hfe"]):
        assert "weak cells" in server.ribbon(*words, status=1).stderr


def test_eighty_cylinders_are_not_taken_for_forty(sample):
    convert(sample("floppy/fold.imd"), "all.imd")
    assert json.loads(run(RIBBON, "image", "info", "--json", "all.imd").stdout)["good_sectors"] == 750
    convert(sample("floppy/cut-to-40.hfe"), "all.hfe")
    assert Path("all.hfe").read_bytes()[9] == 80
    assert images.hfe_tracks(Path("all.hfe").read_bytes(), 0) == images.hfe_tracks(Path("cut-to-40.hfe").read_bytes(), 0)


def test_a_size_alone_is_a_guess(sample):
    assert "its layout is a guess: ibm-mfm" in dump(sample("floppy/not-pc.img"))


def test_a_hard_sectored_capture_starts_at_a_sector_hole(serve, sample):
    server = serve(f"d=cdc-9409,hard_sectors=10,image={sample('floppy/hard.scp').name}")
    done = server.script("set SELECT1=1 MOTOR_ON=1\nuntil INDEX=1\nuntil INDEX=0\nuntil INDEX=1\nread 20000\n")
    assert times(done.stdout)[2] - times(done.stdout)[0] == 10_000_000
    assert tracks.marks(tracks.to_cells(data(done.stdout)[0]))[0] * 2 in range(1984 - 120, 1984 + 120)


def test_gcr_zones_read_back(serve, sample):
    path = sample("floppy/gcr.scp")
    server = serve(f"d=cdc-9409,image={path.name}")
    for cylinder, cell in ((0, 3250), (1, 3500)):
        step = "set DIRECTION_IN=1\nwait 1ms\npulse STEP 5us\nwait 30ms\nuntil INDEX=1\n" * cylinder
        back = re.search(r"flux=([\d,]+)", server.script(FROM_INDEX + step + "readflux 200ms").stdout)[1].split(",")
        written = images.scp_flux(path.read_bytes(), cylinder * 2)
        assert len(back) == len(written) and max(abs(int(a) - b) for a, b in zip(back[1:], written[1:])) < cell / 4


def test_a_capture_of_rll_has_its_own_rate(sample):
    convert(sample("hard/rll.tran"), "out.emu")
    ours, theirs = (tracks.to_cells(tracks.emu_tracks(path.read_bytes())[0]) for path in (Path("out.emu"), sample("hard/rll15.emu")))
    assert struct.unpack_from("<I", Path("out.emu").read_bytes(), 32) == (15_000_000,) and ours[:249900] == theirs[:249900]


@pytest.mark.parametrize("name", ["start-pull.emu", "start-rbn.emu", "header.emu"])
def test_an_emu_file_keeps_its_header_by_every_route(serve, sample, name):
    original = sample("hard/" + name).read_bytes()
    convert(name, "direct.emu")
    convert(name, "between.rbn")
    convert("between.rbn", "by-rbn.emu")
    other = sample("hard/ecc.emu")
    server = serve(f"d=micropolis-1303,image={name}", "r=st506-generic,image=between.rbn", "m=st506-generic,cylinders=2,heads=2",
                   f"p=micropolis-1303,image={other.name}")
    for drive in "mp":
        server.ribbon("push", drive, name)
    server.ribbon("pull", "m", "m.emu")
    server.stop()
    server = serve(f"d=micropolis-1303,image={name}", "r=st506-generic,image=between.rbn", f"p=micropolis-1303,image={other.name}")
    for drive in "drp":
        server.ribbon("pull", drive, drive + ".emu")
    for copy in ("direct", "by-rbn", "d", "r", "m", "p"):
        content = Path(copy + ".emu").read_bytes()
        assert tracks.emu_origin(content) == tracks.emu_origin(original), copy
        assert copy == "p" or tracks.emu_tracks(content) == tracks.emu_tracks(original), copy


@pytest.mark.parametrize("name, status, layout, sectors, start", [
    ("mfm_RQDX3", 1, "rqdx3,", [*range(5), *range(6, 17)], "7d90468b83005177"), ("mfm_OMTI8240", 0, "omti,", range(17), "98968003b92a090c"),
    ("mfm_ST21M", 0, "sectors=18", range(18), "cba51324ea55e3d5"), ("mfm_AMS1100M4", 1, "wd1010-ecc,", range(17), "84df75800dcedadd")])
def test_a_real_drives_track(sample, name, status, layout, sectors, start):
    flux = list(map(int, sample(f"flux/{name}.txt").read_text().split()))
    Path("in.tran").write_bytes(images.transitions({(0, 0): flux}, 1, 1))
    assert layout in dump(Path("in.tran"), status=status)
    content = Path("out.bin").read_bytes()
    assert len(content) // 512 == max(17, len(sectors))
    assert sha256(b"".join(content[n * 512:][:512] for n in sectors)).startswith(start)


TABLE = SHARED / "cases/formats/formats.tsv"
FORMATS = list(csv.DictReader(TABLE.open(), delimiter="\t")) if TABLE.exists() else []
SCRIPTS = sorted(SHARED.glob("cases/scripts/*.bus"))
UNKNOWN = {"Xerox_8010", "Symbolics_3640", "Corvus_H", "NorthStar_Advantage", "Cromemco", "Saga_Fox", "ND100_3041", "PERQ_T2", "IMS_A820"}


@pytest.mark.parametrize("row", FORMATS, ids=[row["format"] for row in FORMATS])
def test_the_formats_of_ext2emu(sample, row):
    path = sample(f"formats/{row['format']}.emu")
    if row["format"] in UNKNOWN:
        assert "cylinders 0-1 heads 0-1: no sector can be read" in dump(path, status=1)
        return
    layout = re.search(r"the layout is (\S+)", dump(path))[1]
    assert "sectors={sectors},size={size},first={first}".format(**row) in layout
    # mfm_util takes the CD9963's first sector for a table of its own, and moves the rest up.
    assert digest("out.bin") == row["sha256"] or row["format"] == "SHUGART_CD9963"


@pytest.mark.parametrize("mode", ["predicted", "plain"])
@pytest.mark.parametrize("path", SCRIPTS, ids=[path.stem for path in SCRIPTS])
def test_scripts_that_only_a_right_drive_passes(serve, path, mode):
    serve("d=" + re.match(r"# drive 1: (\S+)", path.read_text())[1]).ribbon(
        "run", "--drive=1=d", "--mode", mode, *["--strict"] * path.name.startswith("flux-"), path)


def test_without_the_samples_every_test_is_still_collected():
    done = run(sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "--collect-only", *Path(__file__).parent.glob("test_*.py"),
               env={**os.environ, "RIBBON_SAMPLES": os.getcwd(), "PYTHONPATH": str(Path(__file__).parent)})
    assert "test_the_formats_of_ext2emu" in done.stdout and "Xerox_8010" not in done.stdout
