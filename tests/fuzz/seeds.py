"""Writes small, valid inputs for each fuzzer to start from: seeds.py BUILD FOLDER"""
import gzip
import lzma
import subprocess
import sys
import zipfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from support import images, tracks, wire  # noqa: E402

RIBBON = Path(sys.argv[1]) / "ribbon"
FOLDER = Path(sys.argv[2])


def seed(target, content, name="seed"):
    (FOLDER / target).mkdir(parents=True, exist_ok=True)
    (FOLDER / target / name).write_bytes(content)


def containers():
    small = images.imd([(5, 0, 0, 1, [(0, 1, 1, bytes(256)), (0, 2, 2, b"x")])])
    seed("archive", gzip.compress(small), "gzip")
    seed("archive", lzma.compress(small), "xz")
    with zipfile.ZipFile(FOLDER / "archive/zip", "w") as archive:
        archive.writestr("readme.txt", "x")
        archive.writestr("a.imd", small)
    seed("jv3", bytes([0, 0, 0, 0, 1, 0x20, 1, 0, 0x90]).ljust(2901 * 3 + 1, b"\xff") + tracks.noise(768))
    seed("ldbs", bytes(368640), "raw")
    for target, kind in (("libdsk", "tele"), ("libdsk", "dsk"), ("libdsk", "edsk"), ("libdsk", "copyqm"), ("ldbs", "ldbs")):
        seed(target, b"", kind)
        subprocess.run(["dsktrans", "-itype", "raw", "-format", "ibm360", "-last", "1", "-otype", kind, FOLDER / "ldbs/raw",
                        FOLDER / target / kind], check=True, capture_output=True)
    (FOLDER / "ldbs/raw").unlink()
    seed("raw", tracks.noise(512) + b"conectix".ljust(56, b"\0") + b"\0\1\1\x11\0\0\0\2".ljust(456, b"\0"), "vhd")


def main():
    containers()
    cells = images.ibm_track(0, 0, [tracks.noise(512)], 12000)
    seed("emu", tracks.emu([tracks.random_track(1, 200)] * 2, 2, start=1000))
    seed("transitions", images.transitions({(0, 0): [200, 300, 400, 5000] * 50}, 1, 1))
    seed("raw", tracks.noise(512))
    seed("hfe", images.hfe({(0, 0): cells, (0, 1): cells}, 1))
    seed("hfe", images.hfe({(0, h): images.hard_sectored(cells, 10) for h in (0, 1)}, 1, v3=True), "v3")
    seed("imd", images.imd([(5, 0, 0, 1, [(0, 1, 1, bytes(256)), (3, 2, 2, b"x")]), (2, 60, 1, 0, [(0, 1, 0, b"")])]))
    scp = images.scp({(0, 0): [images.wobbly_flux(cells, 960000, 0.1, 1)]})
    seed("scp", scp[:12] + bytes(4) + scp[16:])  # with no checksum, which few mutations would pass
    seed("config", b"[server]\nlisten = 127.0.0.1:0\n[limits]\ngrace = 1s\n[drive d]\nmodel = cdc-9409\n"
         b"tags = a, b\nlayout = ibm-fm,size=256\ndefects = 1/0/5\n[user u]\nadmin = *, tag:a\nkey = k\n")
    seed("handshake", b"RIBBON/1" + bytes(16) + b"\0\x30" + bytes(48) + b"\0\x11" + bytes(17))
    start = wire.request(id=1, hello={"version": 1, "notices": True, "resumable": True})
    seed("frames", start + wire.request(id=2, list={})
         + wire.request(id=3, attach={"drives": [{"address": 1, "name": "tag:t"}], "wait_ms": 1})
         + wire.request(id=4, operate={"name": "floppy", "event": {"media": {"action": 1}}})
         + wire.request(id=5, fetch={"address": 1}) + wire.request(id=6, store={"address": 1})
         + wire.request(id=7, stage={"address": 1}) + wire.request(id=8, commit=1)
         + wire.request(id=9, snapshot={"drive": "wren"}) + wire.request(id=10, detach={}))
    frame = subprocess.run(["zstd", "-c"], input=bytes(16 + 256), capture_output=True, check=True).stdout
    seed("frames", start + wire.request(id=2, batch={"events": [{"write_cells": {"count": 4096, "compressed": frame}}]})
         + wire.request(id=3, store={"address": 1, "count": 4096, "compressed": frame})
         + wire.request(id=4, fetch={"address": 1, "compressed": True}) + wire.request(id=5, detach={})
         + wire.request(id=6, attach={"drives": [{"address": 1, "name": "floppy"}], "copy": True})
         + wire.request(id=7, snapshot={"drive": "floppy", "action": 6, "id": 1}), "compressed")
    for cable in range(5):
        batch = wire.message("Batch")(advance_to=10**9, events=[
            {"lines": 0x101}, {"delay": 5000, "lines": 0x301}, {"delay": 10**8, "lines": 0x401},
            {"write_cells": {"count": 16, "data": b"\x44\x89"}}, {"lines": 1}, {"read_cells": 99},
            {"fault": {"kind": 8, "value": 5}}, {"power": {}}, {"write_flux": {"intervals": [200, 300]}},
            {"write_register": {"value": 1}}]).SerializeToString()
        seed("events", bytes([cable]) + batch, str(cable))
        for word in range(0, 170, 6):
            seed("checkpoint", bytes([cable, word]) + (1).to_bytes(8, "big") + b"\xff" + batch, f"{cable}-{word}")
    drive = b"\x08\x01\x12\x05priam\x38\x01\x42\x02\x18\x01"
    seed("checkpoint", b"\x80\x0a\x10" + bytes(16) + b"\x18\x01\x22" + bytes([len(drive)]) + drive)
    (FOLDER / "chd").mkdir(exist_ok=True)
    subprocess.run([RIBBON, "image", "convert", FOLDER / "raw/seed", FOLDER / "chd/seed.chd",
                    "--layout=wd1010-ecc,heads=1,sectors=1"], check=True)


main()
