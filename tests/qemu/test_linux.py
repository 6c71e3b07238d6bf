"""Debian's Linux, in QEMU, as a driver that forgives little. The host checks the media by other means."""
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from support.harness import BUILD, PATIENCE, ROOT, eventually, run
from support.samples import sha256
from support.tracks import noise

LAYOUT = "wd1010-ecc,sectors=17,size=512,first=1"
SHORT, LONG = 700 * 34, 701 * 34  # the first sectors of two cylinders
INIT = f"""#!/bin/busybox sh
/bin/busybox --install -s /bin
mkdir /proc /sys /mnt
mount -t proc none /proc; mount -t devtmpfs none /dev
depmod
modprobe ata_generic all_generic_ide=1
modprobe -a sd_mod vfat nls_cp437 nls_ascii
until [ -e /dev/sda1 ]; do sleep 1; done
mount -t vfat /dev/sda1 /mnt && cp /payload /mnt/linux.bin && umount /mnt
echo "short: $(dd if=/dev/sda bs=512 skip={SHORT} count=1 | sha256sum)"
dd if=/dev/sda of=/dev/null bs=512 skip={LONG} count=1
echo "after: $(dd if=/dev/sda bs=512 skip={LONG + 16} count=1 | sha256sum)"
grep ata_generic /proc/interrupts
poweroff -f
"""


def make_initrd(payload):
    shutil.copytree(BUILD / "kernel" / "lib", "root/lib")
    os.mkdir("root/bin")
    shutil.copy(shutil.which("busybox"), "root/bin")
    Path("root/payload").write_bytes(payload)
    Path("root/init").write_text(INIT)
    os.chmod("root/init", 0o755)
    run("sh", "-c", "cd root && find . | cpio --quiet -o -H newc >../initrd")


def test_linux_writes_a_file_and_meets_two_defects(serve):
    payload, sectors = noise(100_000), {at: noise(512, at) for at in (SHORT, LONG, LONG + 16)}
    make_initrd(payload)
    run(ROOT / "examples/pc/make-disk", "disk.img")
    with open("disk.img", "r+b") as disk:
        for at, content in sectors.items():
            disk.seek(at * 512)
            disk.write(content)
    server = serve(f"d=micropolis-1302,image=disk.img,layout={LAYOUT},defects=700/0/300/5+701/0/300/40")
    done = run(BUILD / "examples/qemu_bridge", "d", "--", "qemu-system-x86_64", "-accel", "tcg", "-nic", "none", "-display", "none",
               "-no-reboot", "-serial", "null", "-serial", "stdio", "-kernel", BUILD / "kernel/vmlinuz", "-initrd", "initrd",
               "-append", "console=ttyS1 panic=-1", env=server.environment, input="")
    console = done.stdout
    assert "timing" not in done.stderr and not re.search("lost interrupt|frozen|HSM violation|nobody cared", console), console
    assert int(re.search(r"14: +(\d+) .*ata_generic", console)[1]) > len(payload) // 512
    for name, at in (("short", SHORT), ("after", LONG + 16)):
        assert f"{name}: {sha256(sectors[at])}" in console
    assert "error: { UNC }" in console and set(re.findall(r"I/O error, dev sda, sector (\d+)", console)) == {str(LONG)}
    # Without correction, both defects show.
    errors = server.ribbon("dump", "d", "out.img", f"--layout={LAYOUT}", status=1).stderr
    assert re.findall(r"cylinders? \S+ heads? \S+ sectors? [\d-]+", errors) == ["cylinders 700-701 head 0 sector 1"], errors
    run("mcopy", "-i", "out.img@@8704", "::linux.bin", "found")
    assert Path("found").read_bytes() == payload


@pytest.fixture
def bridge(server):
    """QEMU has its pipe too, so that ends only when both have."""
    with subprocess.Popen([BUILD / "examples/qemu_bridge", "d", "--", "qemu-system-x86_64", "-accel", "tcg", "-nic", "none", "-display", "none",
                           "-pidfile", "pid"], env=server.environment, stderr=subprocess.PIPE, text=True) as process:
        eventually(lambda: server.listing()["d"]["counters"]["cells_read"])
        yield process
        process.terminate()


def test_sigterm_ends_qemu_and_frees_the_drive(server, bridge):
    bridge.terminate()
    assert bridge.communicate(timeout=PATIENCE)[1] == ""
    assert bridge.returncode == 0 and not server.listing()["d"]["holder"]


def test_qemu_does_not_outlive_a_bridge_that_is_killed(bridge):
    bridge.kill()
    assert len(bridge.communicate(timeout=PATIENCE)[1]) < 10000


def test_the_bridge_tells_of_a_qemu_that_is_killed(bridge):
    os.kill(int(Path("pid").read_text()), 9)
    assert "ended by signal 9" in bridge.communicate(timeout=PATIENCE)[1] and bridge.returncode == 1


def test_losing_the_drive_ends_both(server, bridge):
    server.ribbon("release", "d")
    assert "may be lost" in bridge.communicate(timeout=PATIENCE)[1] and bridge.returncode == 1
