"""Other people's image formats: served, converted, described and refused."""
import json
import os
import re
import shutil
import subprocess
import xml.etree.ElementTree as ElementTree
from pathlib import Path

import pytest

from support import images
from support.files import convert, refusal, through_signals
from support.harness import RIBBON, RIBBOND, data, run, times
from support.samples import HASHES, sha256
from support.tracks import emu_tracks, mfm, noise, to_cells

SAMPLES = [name for name in HASHES if not name.endswith(("830x6x17x512.emu", ".flux"))]
XT = "wd1010-ecc,heads=4,first=1"


def save(name, content):
    Path(name).write_bytes(content)
    return name


def info(*words):
    return json.loads(run(RIBBON, "image", "info", "--json", *words).stdout)


@pytest.mark.parametrize("name", SAMPLES)
def test_each_sample_gives_its_hash_served_and_converted(sample, name):
    path = sample(name, to="My " + name.upper())
    assert sha256(through_signals(path)) == HASHES[name]
    for extension in (".img", ".rbn") + ((".chd", ".emu") if name.endswith("emu") else (".hfe", ".imd")):
        convert(path, "out" + extension)
        if extension != ".img":
            convert("out" + extension, "out.img")
        assert sha256(Path("out.img").read_bytes()) == HASHES[name], extension


def test_the_server_and_dump_say_what_they_chose(sample):
    done = run(RIBBOND, sample("hdc9234-4x4x32x256.emu", "ti.emu"), sample("fm-40x1x10x256.imd", "fm.imd"),
               "--run", f"{RIBBON} dump ti a.img && {RIBBON} dump fm b.img")
    for phrase in ("ti.emu on a micropolis-1303", "fm.imd on a cdc-9409", "hdc9234,cylinders=4,heads=4,sectors=32,size=256,first=0",
                   "ibm-fm,cylinders=40,heads=1,sectors=10,size=256"):
        assert phrase in done.stderr


@pytest.mark.parametrize("model, layout", [
    ("micropolis-1302", "micropolis,cylinders=260,heads=1,sectors=17,size=512,first=1"),
    ("cdc-9415-3-21", "wren,cylinders=3,heads=2,sectors=30,size=256,first=1"),
    ("priam-3350", "priam-soft,cylinders=2,heads=3,sectors=35,size=512,first=0"),
    ("priam-3350", "priam-hard,cylinders=2,heads=3,sectors=35,size=512,first=0"),
])
def test_raw_hard_disks_are_served_detected_and_given_back(serve, model, layout):
    c, h, s, size = map(int, re.findall(r"=(\d+)", layout)[:4])
    content = noise(c * h * s * size)
    server = serve(f"d={model},image={save('hd.img', content)},layout={layout},start=warm")
    assert layout in server.ribbon("dump", "d", "out.img", "--strict").stderr
    assert Path("out.img").read_bytes() == content
    server.restore(re.sub(r"cylinders=\d+", "cylinders=1", layout), bytes(h * s * size))
    server.stop()
    convert("hd.img.rbn", "back.img")
    assert Path("back.img").read_bytes() == bytes(h * s * size) + content[h * s * size:]
    assert Path("hd.img").read_bytes() == content
    assert "name hd.img.rbn" in convert("hd.img", "copy.img", "--layout", layout)
    other = layout + ",interleave=2"
    assert "would not suit" in refusal(f"d={model},image=hd.img,layout={other}")


@pytest.mark.parametrize("kilobytes", [160, 180, 320, 360])
def test_other_tools_read_our_diskettes(kilobytes):
    run("mformat", "-C", "-f", kilobytes, "-i", "PC.IMA", "::")
    run("mcopy", "-i", "PC.IMA", save("hello.txt", noise(9000)), "::")
    content = Path("PC.IMA").read_bytes()
    assert through_signals("PC.IMA") == content
    convert("PC.IMA", "ours.imd")
    convert("ours.imd", "ours.hfe")
    convert("ours.hfe", "ours.img")
    assert run("mtype", "-i", "ours.img", "::hello.txt", text=False).stdout == noise(9000)
    run("dsktrans", "-itype", "imd", "-otype", "raw", "-format", "pcw180" if kilobytes == 180 else f"ibm{kilobytes}", "ours.imd", "libdsk.img")
    assert Path("libdsk.img").read_bytes() == content
    if kilobytes == 360:  # floptool takes no HFE file of 40 cylinders, whoever made it
        run("floptool", "flopconvert", "imd", "pc", "ours.imd", "mame.img")
        assert Path("mame.img").read_bytes() == content


def test_chdman_reads_our_chd_and_we_read_its(monkeypatch):
    content = noise(20000) + bytes(6 * 4 * 17 * 512 - 21000) + noise(1000, 2)
    convert(save("xt.img", content), "ours.chd", "--layout", XT)
    convert("ours.chd", "small.chd", "--compress")
    assert os.path.getsize("ours.chd") < len(content) / 4
    for name in ("ours.chd", "small.chd"):
        run("chdman", "extracthd", "-f", "-i", name, "-o", "back.img")
        assert Path("back.img").read_bytes() == content
        assert "CYLS:6,HEADS:4,SECS:17,BPS:512" in run("chdman", "info", "-i", name).stdout
    for name, words in (("plain.chd", ["-c", "none"]), ("it's packed.chd", [])):
        run("chdman", "createhd", "-i", "xt.img", "-o", name, "-chs", "6,4,17", *words)
        assert through_signals(shutil.copy(name, "served.chd")) == content
    monkeypatch.setenv("PATH", os.getcwd())
    assert "chdman copy -c none -i 'it'\\''s packed.chd'" in convert("it's packed.chd", "x.img", status=1)
    Path("chdman").write_text('#!/bin/sh\n/bin/cat "$4" >"$6"\n')
    Path("chdman").chmod(0o755)
    assert "chdman did not unpack it" in convert("it's packed.chd", "x.img", status=1)


def test_emu_keeps_every_cell_and_the_start_time(sample):
    original = sample("xebec-start-offset-4x2x32x256.emu")
    convert(original, "copy.emu")
    assert emu_tracks(Path("copy.emu").read_bytes()) == emu_tracks(original.read_bytes())
    assert (copy := Path("copy.emu").read_bytes())[:int.from_bytes(copy[12:16], "little")].endswith((225000).to_bytes(4, "little"))


def test_a_real_drives_transitions(sample):
    flux = list(map(int, sample("wd1003-real-track.flux").read_text().split()))
    path = save("capture", images.transitions({(0, 0): flux}, 2, 1))
    assert sha256(through_signals(path)) == HASHES["wd1003-real-track.flux"]
    assert info(path)["format"] == "transitions"
    damaged = bytearray(Path(path).read_bytes())
    damaged[5000] ^= 1
    assert "checksum" in convert(save("bad.tr", damaged), "x.emu", status=1)


@pytest.mark.parametrize("turn, step", [(8_000_000, 1), (6_666_667, 2)])
def test_scp_with_drift_jitter_and_one_bad_revolution(turn, step):
    content, tracks = images.diskette(3)
    flux = {(c * step, h): [images.wobbly_flux(cells[:9000] + "10" * 40 + cells[9080:], turn, 0.2, c),
                            images.wobbly_flux(cells, turn, 0.2, c + h)] for (c, h), cells in tracks.items()}
    flux[79 if step == 2 else 4, 0] = [[random % 200 + 30 for random in noise(50000)]] * 2
    assert through_signals(save("disk.scp", images.scp(flux, turn))) == content


def test_diskettes_from_eighty_track_drives():
    content, tracks = images.diskette(3)
    even = {(2 * c, h): cells for (c, h), cells in tracks.items()}
    assert through_signals(save("even.hfe", images.hfe(even, 80, rate=300, rpm=360))) == content
    sectors = [content[at:at + 512] for at in range(0, len(content), 512)] * 14
    listed = [(4, i // 2 * 2, i % 2, 2, [(i // 2, n + 1, 1, sectors[i * 9 + n]) for n in range(9)]) for i in range(80)]
    assert through_signals(save("even.imd", images.imd(listed))) == b"".join(sectors[:720])
    eighty = [(5, c, 0, 2, [(c, 1, 2, b"x")]) for c in range(80)]
    assert through_signals(save("720.imd", images.imd(eighty))) == b"x" * 80 * 512
    assert "80 cylinders" in refusal("d=cdc-9409,image=720.imd")


def test_forty_two_cylinders_keep_their_last_two():
    content = noise(42 * 2 * 9 * 512)
    convert(save("long.img", content), "long.hfe")
    assert through_signals("long.hfe") == content


def test_hard_sectors_and_opcodes(serve):
    cells = mfm(noise(6250))
    save("hard.hfe", images.hfe({(0, 0): images.hard_sectored(cells, 16)}, 1, 1, v3=True))
    assert "sector holes" in convert("hard.hfe", "x.imd", status=1)
    convert("hard.hfe", "hard.rbn")
    convert("hard.rbn", "again.hfe")
    for name in ("hard.hfe", "again.hfe"):
        done = serve(f"d=cdc-9409,image={name}").script(
            "set SELECT1=1 MOTOR_ON=1\nuntil INDEX=1\nuntil INDEX=0\nuntil INDEX=1\nread 100000\n")
        assert times(done.stdout)[2] - times(done.stdout)[0] == 6_250_000  # half a sector after the index hole
        assert to_cells(data(done.stdout)[0]) == cells


ODD = [(2, 0, 0, 0, [(0, n, 1, noise(128, n)) for n in (1, 3, 2)]),
       (5, 1, 0, 2, [(1, 1, 1, noise(512)), (1, 2, 3, noise(512, 2)), (1, 3, 5, noise(512, 3)), (1, 4, 0, b"")]),
       (5, 2, 0, 2, [(2, n, 2, b"e") for n in (1, 2, 3, 4)]),
       (5, 3, 0, 2, [(3, n, 2, b"e") for n in (1, 2, 4)] + [(9, 3, 2, b"f")])]


def test_imd_oddities_survive_tracks_and_are_not_lost_silently():
    convert(save("odd.imd", images.imd(ODD)), "odd.hfe")
    convert("odd.hfe", "back.imd")
    assert Path("back.imd").read_bytes().split(b"\x1a", 1)[1] == images.imd(ODD).split(b"\x1a", 1)[1]
    save("out.img", b"precious")
    said = convert("odd.imd", "out.img", status=1)
    for phrase in ("bad or missing sectors", "cylinder 1 head 0 sector 2: deleted-data marks", "--force"):
        assert phrase in said
    assert Path("out.img").read_bytes() == b"precious" and not list(Path().glob("*.part"))
    assert "has lost" in convert("odd.imd", "out.img", "--force")
    assert Path("out.img").read_bytes()[384:384 + 2048] == noise(512) + noise(512, 2) + noise(512, 3) + bytes(512)


def test_info_and_map():
    name = save('a<&">.imd', images.imd(ODD))
    found = info(name)
    assert (found["file"], found["format"], found["cylinders"], found["heads"]) == (name, "imd", 4, 1)
    assert [(b["cylinder"], b["sector"]) for b in found["bad_sectors"]] == [(1, 3), (1, 4)]
    assert "cylinder 1 head 0 sector 3: the data check is wrong" in run(RIBBON, "image", "info", name).stdout
    run(RIBBON, "image", "map", name, "map.svg")
    root = ElementTree.parse("map.svg").getroot()
    assert name in [element.text for element in root.iter()]
    arcs = {kind: sum(e.get("d").count("A") for e in root.iter() if e.get("class") == kind) for kind in ("good", "bad")}
    assert arcs == {"good": 13, "bad": 2}


@pytest.mark.parametrize("name", ["freedos360.scp", "freedos360-v3.hfe", "msdos4beta_disk1.imd", "freedos360.img"])
def test_cut_files_are_refused_by_name(sample, name):
    whole = sample(name).read_bytes()
    for size in (10, 700, len(whole) // 3 + 1, len(whole) - 1000):
        assert re.search(r"cut\.\w+: .*(cut short|size)", convert(save("cut" + name[-4:], whole[:size]), "x.rbn", status=1))
    assert not os.path.exists("x.rbn")


def test_what_cannot_be_done_is_refused(serve):
    save("pc.img", noise(368640))
    for words, status, cause in ((["pc.img", "x.emu"], 1, "cannot hold"), (["pc.img", "x.scp"], 2, "read-only"),
                                 (["pc.img", "./pc.img"], 2, "same file"), (["none.rbn", "x.img"], 1, "none.rbn"),
                                 ([save("hd.img", bytes(1474560)), "x.hfe", "--model=cdc-9409"], 1, "80 cylinders"),
                                 ([save("hd.hfe", images.hfe({(0, 0): mfm(noise(12500))}, 1)), "x.img", "--model=cdc-9409"], 1, "high-density")):
        assert cause in convert(*words, status=status)
    assert "cdc-9409 fits" in refusal("d=micropolis-1302,image=pc.img")
    server = serve("d=cdc-9409,image=live.rbn")
    server.restore("ibm-mfm,cylinders=1", noise(9216))
    assert "in use" in convert("pc.img", "live.rbn", "--force", status=1)
    server.stop()
    assert "would lose the writes" in convert("pc.img", "live.rbn", status=1)


def test_a_full_disk_leaves_no_half_file():
    save("pc.img", noise(368640))
    for name in ("x.hfe", "x.imd", "x.rbn", "x.img"):
        done = subprocess.run(f"ulimit -f 200; {RIBBON} image convert pc.img {name}", shell=True, capture_output=True)
        assert done.returncode == 1 and os.listdir() == ["pc.img"], done.stderr
