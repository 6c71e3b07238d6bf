"""Guest programs in real MAME, against a real server. The host checks the media by other means."""
import os
import socket
import threading
from pathlib import Path

import pytest

from support.card import SYNC, Card
from support.damage import rot
from support.harness import BUILD, ROOT, run
from support.restarts import Restartable
from support.samples import HASHES, sha256
from support.tracks import crc16, ecc32, emu_tracks, marks, noise, to_cells, unmfm

EXAMPLES = ROOT / "examples" / "mame"
WD = 'include "wd1010.asm"\nmain:\n'
PLAIN = 'include "common.asm"\nmain:\n'
IDLE = b"\x50\x00"  # ready, seek complete, no error


def guest(server, card, program, *drives, encoding="utf-8"):
    """Gives what the guest printed, and what MAME did."""
    Path("guest.asm").write_text(program.replace(" / ", "\n") + "\n")
    lines = ["[Card]  ; the only one", f"type = {card}", "base = 0x20", f"server = {server}"]
    Path("my card.cfg").write_text("\r\n".join(lines + [f"drive{i} = {d}" for i, d in enumerate(drives, 1)]), encoding)
    done = run(EXAMPLES / "run", BUILD / "mame", "guest.asm", "my card.cfg")
    return Path("guest.out").read_bytes(), done.stdout + done.stderr


def pattern(cylinder, unit, sectors=range(17)):
    return b"".join(bytes((cylinder + unit + s + i) % 256 for i in range(512)) for s in sectors)


def test_format_write_and_verify_two_drives(serve):
    server = serve("a=micropolis-1302,image=a.rbn", "b=rodime-3025,image=b.rbn", args=["--record=runs"])
    printed, _ = guest(server.address, "wd1010", (EXAMPLES / "two_drives.asm").read_text(), "a", "b", encoding="utf-16")
    assert printed == b"".join(pattern(c, unit) + IDLE for c in range(3) for unit in (0, 8, 1, 9))
    server.ribbon("replay", "--strict", *Path("runs").iterdir())
    for name, drive in (("a", 0), ("b", 8)):
        server.ribbon("pull", name, "out.emu")
        for i, track in enumerate(emu_tracks(Path("out.emu").read_bytes())):
            cells = to_cells(track)
            ids = [unmfm(cells[at:at + 7 * 16]) for at in marks(cells)[0::2]]
            fields = [unmfm(cells[at:at + 518 * 16]) for at in marks(cells)[1::2]]
            assert [f[:5] for f in ids] == [bytes([0xA1, 0xFE, i // 2, 0x20 | i % 2, s]) for s in range(17)]
            assert all(crc16(f[:5]) == f[5:] for f in ids) and all(ecc32(f[:514]) == f[514:] for f in fields)
            assert b"".join(f[2:514] for f in fields) == pattern(i // 2, drive + i % 2)


def test_another_tools_image(serve, sample):
    server = serve(f"d=st506-generic,image={sample('wd1010-crc-4x4x17x512.emu')}")
    Path("wd1010.asm").write_text((EXAMPLES / "wd1010.asm").read_text().replace("or 0xa0", "or 0x20"))
    program = WD + "".join(f"ld de, {c * 256 + h} / ld hl, 17 / call read\n" for c in range(4) for h in range(4)) + "ret"
    printed, _ = guest(server.address, "wd1010", program, "d")
    assert sha256(printed) == HASHES["wd1010-crc-4x4x17x512.emu"]


def test_scan_id_and_the_error_bits(serve):
    server = serve("d=micropolis-1302,defects=1/0/300/40")
    server.ribbon("restore", "d", "/dev/null", "--pad", "--layout=wd1010-ecc,cylinders=9,heads=1", status=1)
    printed, _ = guest(server.address, "wd1010", WD + """
        ld de, 0x0700 / ld a, 0x70 / call command / ld d, 0 / ld a, 0x40 / call command
        in a, (WD_LOW) / out (CONSOLE), a / call report
        ld de, 0x0100 / ld hl, 0x0001 / ld a, 0x20 / call command / call report
        ld hl, 0x6301 / ld a, 0x21 / call command / call report
        ld a, 0xf0 / call command / call report
        ld e, 8 / ld a, 0x10 / call command / jp report""", "d")
    # cylinder 7; a data CRC error, with DRQ; ID not found; aborted; no drive
    assert printed == b"\x07" + IDLE + b"\x59\x40" + b"\x51\x10" + b"\x51\x04" + b"\x01\x04"


def test_reset_pause_and_state_load_lose_nothing(serve):
    server = serve("d=micropolis-1302,image=d.rbn")
    printed, said = guest(server.address, "wd1010", WD + """
        ld de, 0x0500 / in a, (REQUEST) / or a / jr nz, again
        call format / ld hl, 0x0002 / call write
        ld a, 1 / out (REQUEST), a / ld a, 2 / out (REQUEST), a / jp stop
    again: ld a, 3 / out (REQUEST), a / ld bc, 200 / call delay
        in a, (REQUEST) / cp 4 / jr z, loaded
        ld hl, 0x0201 / call write / ld bc, 200 / call delay / call wait / ld a, 4 / out (REQUEST), a / jp stop
    loaded: ld hl, 0x0301 / call write / ld hl, 0x0004 / jp read""", "d")
    assert printed == pattern(5, 0, range(4)) and "a state was loaded" in said
    server.kill()
    assert serve("d=micropolis-1302,image=d.rbn").dump("wd1010-ecc,cylinders=6,heads=1,sectors=4", status=1)[-2048:] == printed


@pytest.mark.parametrize("silent", [False, True])
def test_an_unreachable_server_gives_a_message_and_no_ready(silent):
    with socket.socket() as nobody:
        nobody.bind(("127.0.0.1", 0))
        if silent:
            nobody.listen()
        printed, said = guest("127.0.0.1:%d" % nobody.getsockname()[1], "wd1010",
                              WD + "ld de, 0 / ld a, 0x10 / call command / jp report", "d")
    assert printed == b"\x01\x04" and said.count("the drives are not ready") == 1


def test_one_problem_does_not_silence_the_next(serve):
    server = serve("d=micropolis-1302,image=d.rbn")
    server.restore("wd1010-ecc,cylinders=3,heads=1", noise(3 * 17 * 512))
    server.stop()
    rot("tracks", 1, 0)
    rot("tracks", 2, 0)
    read = "ld de, 0x0100 / ld hl, 0x0001 / ld a, 0x21 / call command / "
    _, said = guest(serve("d=micropolis-1302,image=d.rbn").address, "wd1010", WD + 2 * read + "ld de, 0x0200 / jp format", "d")
    lines = [line for line in said.splitlines() if "a reset attaches" in line]
    assert len(lines) == 2 and "cylinder 1 head 0" in lines[0] and "cylinder 2 head 0" in lines[1]


def sector_image(model, layout, cylinders, size):
    content = noise(cylinders * size)
    Path("disk.img").write_bytes(content)
    return f"d={model},image=disk.img,layout={layout},heads=1", content[-size:]


def test_the_priam_sequences_up_seeks_and_reads(serve):
    drive, last = sector_image("priam-3350,start=cold", "priam-hard", 301, 35 * 512)
    printed, _ = guest(serve(drive).address, "priam", PLAIN + """
        ld a, 1 / out (CARD + 4), a / ld bc, 1 / call delay / in a, (CARD + 3) / out (CONSOLE), a
        ld a, 1 / out (CARD), a / call idle
        ld a, 1 / out (CARD + 1), a / ld a, 44 / out (CARD + 2), a / ld a, 4 / out (CARD), a / call idle
        ld a, 2 / out (CARD + 9), a / ld a, 3 / out (CARD + 9), a / ld a, 2 / out (CARD + 10), a
        ld a, 1 / out (CARD + 6), a / ld c, CARD + 8 / jp copy
    idle: ld bc, 20 / call delay / in a, (CARD) / bit 4, a / jr nz, idle / out (CONSOLE), a / ret""", "d")
    assert printed[:3] == b"\x00\x0b\x03"  # not ready; ready on cylinder 0; ready elsewhere
    assert to_cells(b"\xfb" + last[:200]) in to_cells(printed[3:])


STEP_IN = """ld a, 1 / out (CARD), a / ld a, 2 / out (CARD + 2), a / ld bc, 600 / call delay
    ld a, 1 / out (CARD + 1), a / ld d, 5
step: ld a, 3 / out (CARD + 1), a / ld a, 1 / out (CARD + 1), a / ld bc, 7 / call delay / dec d / jr nz, step
    ld bc, 60 / call delay / in a, (CARD + 4) / and 5 / out (CONSOLE), a / ld a, 2 / out (CARD + 9), a\n"""


def test_the_wren_steps_and_reads(serve):
    drive, last = sector_image("cdc-9415-3-21", "wren", 6, 32 * 256)
    printed, _ = guest(serve(drive).address, "pins", PLAIN + STEP_IN + """
        ld a, 10 / out (CARD + 10), a / ld a, 0x11 / out (CARD + 1), a / ld c, CARD + 8 / jp copy""", "d")
    assert printed[0] == 1 and to_cells(last[:200]) in to_cells(printed[1:])


def test_the_9409_steps_and_reads(serve):
    drive, last = sector_image("cdc-9409", "ibm-mfm", 6, 9 * 512)
    printed, _ = guest(serve(drive).address, "pins", PLAIN + STEP_IN + "ld c, CARD + 8" + " / call copy" * 6 + " / ret", "d")
    cells = to_cells(printed[1:])
    assert printed[0] == 0 and unmfm(cells[marks(cells)[0]:])[3:7] == b"\xfe\x05\x00\x01"
    assert unmfm(cells[marks(cells)[3]:])[4:516] == last[:512]


def test_a_bad_config_names_its_line():
    _, said = guest("nowhere", "wd1010\ncolour = red", PLAIN + "ret", "d")
    assert "my card.cfg: line 3: colour: unknown key" in said and os.path.exists("guest.out")


@pytest.mark.parametrize("card, message", [("ide", "line 2: unknown card 'ide'"), ("wd1003\nfast_writes = on", "line 3: the wd1003 card has no option"),
                                           ("ata\ndrive3 = d", "line 3: the ata card has only"), ("wd1010\nirq = 5", "line 3: this machine has no 8259")])
def test_so_does_one_that_only_the_card_can_judge(card, message):
    assert f"my card.cfg: {message}" in guest("unix:nowhere", card, PLAIN + "ret", "d")[1]


def test_a_key_that_is_given_twice_is_told():
    assert "line 5: server takes the place of line 3" in guest("unix:nowhere", "wd1010\nserver = unix:other", PLAIN + "ret", "d")[1]


@pytest.mark.parametrize("card, message", [
    ('"wd1010"\nbase = 0x27\nserver = unix:nowhere\ndrive1 = e\n[card]\ntype = wd1010', "line 8: two ports would be at 0x27"),
    ("wd1003\ncontrol = 0x24", "line 3: two ports would be at 0x24")])
def test_ports_may_not_overlap(card, message):
    assert message in guest("unix:nowhere", card, PLAIN + "ret", "d")[1]


def test_by_default_a_card_waits_out_a_grace_period_that_is_longer_than_its_timeout(serve):
    server = Restartable(serve, "d=micropolis-1302,image=d.rbn")
    with Card(server.now, "wd1010", "d") as card:
        card.call(SYNC)
        server.now.kill()
        (timer := threading.Timer(6, server.start)).start()
        card.call(SYNC)
        timer.join()
