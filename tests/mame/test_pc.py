"""MAME's at486 boots from a remote drive. The host checks the media by other means."""
import contextlib
import os
import platform
from pathlib import Path

import pytest

from support.harness import BUILD, ROOT, run
from support.proxy import Relay
from support.tracks import noise

EXAMPLES = ROOT / "examples" / "pc"
LAYOUT = "wd1010-ecc,sectors=17,size=512,first=1,interleave=3"
DRIVE = f"d=micropolis-1302,image=disk.img,layout={LAYOUT}"
CONFIG = "type = ata\nbase = 0x1f0\nirq = 14\nfast_writes = on\ndrive1 = d\n"


def boot(server, *options, typed="", plugins=BUILD / "mame"):
    """Gives the last screen, and what MAME said."""
    Path("pc.cfg").write_text(f"{CONFIG}server = {server.address}\n")
    done = run(EXAMPLES / "run", plugins, "pc.cfg", *options, env={**os.environ, "PC_TYPE": typed})
    return Path("screen.txt").read_text(), done.stdout + done.stderr


def test_the_demo_reaches_the_prompt_of_syslinux():
    without_display = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    shown = run(ROOT / "scripts/demo-pc", BUILD, env=without_display).stdout
    assert "SYSLINUX 6" in shown and shown.endswith("boot:\n")


@pytest.mark.parametrize("far", [False, True])
def test_freedos_boots_and_copies_a_file(serve, sample, far):
    run(EXAMPLES / "make-disk", "disk.img", sample("freedos360.img"))
    Path("in.bin").write_bytes(noise(150_000))
    run("mcopy", "-i", "disk.img@@8704", "in.bin", "::")
    server = serve(DRIVE, args=["--record=runs"])
    with Relay(server, delay_ms=25, cut_bytes=200_000) if far else contextlib.nullcontext() as relay:
        screen, said = boot(server, typed="copy in.bin Copy_1.bin")
    assert "FreeCom" in screen and screen.endswith("C:\\>\n") and "ribbon:" not in said
    assert not far or relay.cuts > 1
    for recording in Path("runs").iterdir():
        server.ribbon("replay", "--strict", recording)
    server.ribbon("dump", "d", "out.img", f"--layout={LAYOUT}")
    run("mcopy", "-i", "out.img@@8704", "::COPY_1.BIN", "found")
    assert Path("found").read_bytes() == Path("in.bin").read_bytes()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="skipped: the guest needs an assembler for x86")
def test_a_sleeping_guest_gets_each_interrupt(serve):
    run("as", "--32", "-o", "guest.o", Path(__file__).with_name("interrupts.s"))
    run("ld", "-m", "elf_i386", "-Ttext=0x7c00", "-e", "0x7c00", "--oformat=binary", "-o", "guest.bin", "guest.o")
    letters = b"abcdefghijklmnopq"
    Path("disk.img").write_bytes(Path("guest.bin").read_bytes().ljust(34 * 512, b"\0")
                                 + b"".join(bytes([n]) + bytes(510) + bytes([n]) for n in letters) + bytes(17 * 512))
    screen, _ = boot(serve(DRIVE))
    assert screen.endswith(letters.decode() + ">\n")


def test_the_machines_own_controller_is_warned_of(serve):
    run(EXAMPLES / "make-disk", "disk.img")
    _, said = boot(serve(DRIVE), "-board3:ide:ide:0", "hdd")
    assert said.count("a controller of the machine's own answers at 0x1f") == 1


def test_it_needs_no_loadlib_and_no_plain_path(serve):
    run(EXAMPLES / "make-disk", "disk.img")
    folder = Path("José's plugins")
    run("cp", "-r", BUILD / "mame", folder)
    init = folder / "ribbon/init.lua"
    init.write_text('package.loadlib, package.cpath = nil, ""\n' + init.read_text())
    screen, _ = boot(serve(DRIVE), plugins=folder.resolve())
    assert screen.endswith("boot:\n")
