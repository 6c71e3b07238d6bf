"""Emulators that know nothing of Ribbon, on a mounted drive. The host checks the media by other means."""
import os
import signal
from pathlib import Path

from support.harness import BUILD, ROOT, run
from support.mounts import Mount, needs_fuse
from support.tracks import noise

pytestmark = needs_fuse
EXAMPLES = ROOT / "examples" / "pc"


def test_qemu_boots_freedos_from_the_raw_file(serve, sample):
    run(EXAMPLES / "make-disk", "disk.img", sample("freedos360.img"))
    server = serve("d=micropolis-1302,image=disk.img,layout=pc")
    Path("IN.BIN").write_bytes(payload := noise(150_000))
    Path("QUIT.COM").write_bytes(b"\xb4\x0d\xcd\x21\xb0\x10\xe6\xf4")  # flush DOS's buffers; out 0xf4, 0x10
    Path("AUTOEXEC.BAT").write_bytes(b"copy in.bin copy.bin\r\nquit\r\n")
    with Mount(server, "c.img") as mount:
        run("mcopy", "-o", "-i", f"{mount.path}@@8704", "IN.BIN", "QUIT.COM", "AUTOEXEC.BAT", "::")
        run("qemu-system-i386", "-accel", "tcg", "-nic", "none", "-display", "none", "-device", "isa-debug-exit,iobase=0xf4",
            "-drive", f"if=none,id=c,format=raw,file={mount.path}", "-device", "ide-hd,drive=c,cyls=830,heads=2,secs=17", status=0x21)
    server.ribbon("dump", "d", "out.img")
    assert run("mtype", "-i", "out.img@@8704", "::COPY.BIN", text=False).stdout == payload


def test_mames_own_ide_controller_uses_the_chd(serve):
    track = 17 * 512
    Path("disk.img").write_bytes(content := noise(830 * 2 * track))
    server = serve("d=micropolis-1302,image=disk.img,layout=pc")
    with Mount(server, "c.chd") as mount:
        done = run(EXAMPLES / "run", BUILD / "mame", os.devnull, "-noplugins", "-board3:ide:ide:0", "hdd", "-hard", mount.path.resolve(),
                   "-autoboot_script", Path(__file__).with_name("ide.lua"), env={**os.environ, "PC_TYPE": ""}, status=None)
    assert done.returncode in (0, -signal.SIGSEGV), done.stderr  # MAME 0.251 with a script crashes now and then; the dump decides
    assert server.dump("pc") == content[:1400 * track] + content[7 * track:8 * track] + content[1401 * track:]
