"""The task-file cards. Statuses and registers are those of the IBM AT's Technical Reference, and of ATA-1."""
import random
import struct
from pathlib import Path

import pytest

from support.card import ATTACH, CARD_OPTION, CONTROL, COUNT, DETACH, ERROR, NEVER, RESET, SDH, SECTOR, STATUS, Card
from support.samples import HASHES, sha256
from support.tracks import crc16, ecc32, emu_tracks, marks, noise, to_cells, unmfm

PC = "wd1010-ecc,sectors=17,size=512,first=1"
IDLE, DATA_READY, FAILED, CORRECTED = 0x50, 0x58, 0x51, 0x04
both = pytest.mark.parametrize("kind", ["wd1003", "ata"])


@pytest.fixture
def lab(serve):
    """Serves drives, and at the end holds every cable to the timing rules."""
    servers = []

    def start(*drives):
        servers.append(serve(*drives, args=["--record=runs"]))
        return servers[-1]

    yield start
    for recording in Path("runs").iterdir():
        servers[0].ribbon("replay", "--strict", recording)


def disk(name="d", model="micropolis-1302", cylinders=4, heads=2, more=""):
    content = noise(cylinders * heads * 17 * 512, name)
    Path(f"{name}.img").write_bytes(content)
    return f"{name}={model},image={name}.img,layout={PC},cylinders={cylinders},heads={heads}{more}", content


def read(card, count, code=0x20, **where):
    card.command(code, count=count, **where)
    sectors = []
    for _ in range(count):
        assert card.wait() == DATA_READY
        sectors.append(card.take())
    assert card[CONTROL] == IDLE and card.interrupt == NEVER
    return b"".join(sectors)


def write(card, content, code=0x30, size=512, **where):
    card.command(code, count=len(content) // size, **where)
    assert card.interrupt == NEVER and card[STATUS] == DATA_READY
    for at in range(0, len(content), size):
        card.give(content[at:at + size])
        assert card.wait() == (DATA_READY if at + size < len(content) else IDLE)


def format_track(card, order, **where):
    card.command(0x50, count=len(order), **where)
    card.give(b"".join(struct.pack(">H", entry) for entry in order).ljust(512, b"\0"))
    return card.wait()


@both
def test_two_drives_move_many_sectors_across_tracks(lab, kind):
    (first, old), (second, other) = disk(), disk("e", "rodime-3025")
    server, new = lab(first, second), noise(40 * 512, 7)
    with Card(server, kind, "d", "e") as card:
        assert (card[STATUS], card[ERROR]) == (IDLE, 1)
        assert read(card, 40, sector=10) == old[9 * 512:49 * 512]
        assert card.address() == (1, 0, 15, 0)
        card.command(0x91, head=1, count=17, sdh=0xB0)
        assert card.wait() == IDLE
        write(card, new, cylinder=1, head=1, sector=17, sdh=0xB0)
        card.command(0x40, cylinder=2, count=68)
        assert card.wait() == IDLE and card.address() == (3, 1, 17, 0)
        card.command(0x41, cylinder=3, head=1, sector=16, count=5)
        assert (card.wait(), card[ERROR], card.address()) == (FAILED, 0x10, (4, 0, 1, 3))
    server.ribbon("dump", "e", "out.img", f"--layout={PC},cylinders=4,heads=2")
    assert Path("out.img").read_bytes() == other[:67 * 512] + new + other[107 * 512:]


@both
def test_sixteen_heads_and_the_parameters(lab, kind):
    drive, content = disk(model="st506-generic,cylinders=3,heads=16", cylinders=3, heads=16)
    with Card(lab(drive), kind, "d") as card:
        assert read(card, 2, head=7, sector=17) == content[135 * 512:137 * 512]
        assert read(card, 2, head=15, sector=17) == content[271 * 512:273 * 512]
        card.command(0x91, head=3, count=9)
        assert card.wait() == IDLE
        assert read(card, 2, head=3, sector=9) == content[59 * 512:60 * 512] + content[272 * 512:273 * 512]


@both
def test_a_format_follows_its_table(lab, kind):
    server, order = lab("d=micropolis-1302,image=d.rbn"), [n * 6 % 17 + 1 for n in range(17)]
    with Card(server, kind, "d") as card:
        assert format_track(card, [n | 0x8000 * (n == 5) for n in order], cylinder=1, head=1) == IDLE
        assert read(card, 4, cylinder=1, head=1) == bytes(2048)
        card.command(0x20, cylinder=1, head=1, sector=5)
        assert (card.wait(), card[ERROR]) == (FAILED, 0x80)
        for where in ({"head": 2}, {"cylinder": 830}):
            assert (format_track(card, order, **where), card[ERROR]) == (FAILED, 0x10)
    server.ribbon("pull", "d", "out.emu")
    *others, cells = map(to_cells, emu_tracks(Path("out.emu").read_bytes()))
    ids = [unmfm(cells[at:at + 7 * 16]) for at in marks(cells)[0::2]]
    assert [f[:5] for f in ids] == [bytes([0xA1, 0xFE, 1, 0x21 | 0x80 * (n == 5), n]) for n in order]
    assert all(crc16(f[:5]) == f[5:] for f in ids) and not any(map(marks, others))


@pytest.mark.parametrize("kind", ["wd1010", "wd1003", "ata"])
def test_bursts_of_five_bits_are_corrected_and_longer_ones_are_not(lab, kind):
    drive, content = disk()
    sound, rng = content[:512] + ecc32(b"\xa1\xf8" + content[:512]), random.Random(kind)
    with Card(lab(drive), kind, "d") as card:
        card.command(0x22)
        assert card.wait() == DATA_READY and card.take(516) == sound
        for width, place in [(5, 0), (1, 0), (5, 4123), (4, 30)] + [(w, rng.randrange(4000)) for w in (2, 3, 5, 6, 11, 32)]:
            burst = (1 << width - 1 | rng.getrandbits(width) | 1) << place
            spoilt = (int.from_bytes(sound, "big") ^ burst).to_bytes(516, "big")
            write(card, spoilt, 0x32, 516)
            card.command(0x22)
            assert card.wait() == DATA_READY and card.take(516) == spoilt
            card.command(0x20 | place & 1)
            assert (card.wait(), card[ERROR], card.take()) == (
                (DATA_READY | CORRECTED, 0, sound[:512]) if width <= 5 else (DATA_READY | 1, 0x40, spoilt[:512]))


@both
def test_a_corrected_defect_does_not_end_a_read_and_a_worse_one_does(lab, kind):
    drive, content = disk(more=",defects=0/0/300/3+0/0/1500/40")
    with Card(lab(drive), kind, "d") as card:
        card.command(0x20, count=5)
        for at in (0, 512):
            assert card.wait() == DATA_READY | CORRECTED and card.take() == content[at:at + 512]
        assert card.wait() & 1 and card[ERROR] == 0x40 and card.take() != content[1024:1536]
        assert card.interrupt == NEVER and card.address() == (0, 0, 3, 3)
        assert read(card, 1, sector=4) == content[1536:2048]


@both
def test_interrupts_resets_and_diagnosis(lab, kind):
    with Card(lab(disk()[0]), kind, "d") as card:
        card.command(0x70, cylinder=400)
        card.now = due = card.interrupt
        card.now -= 1
        assert card[STATUS] & 0x80 and card.interrupt == due > 20_000_000
        card.now += 1
        assert card[CONTROL] == IDLE and card.interrupt == due
        card[CONTROL] = 2
        assert card.interrupt == NEVER
        card.now += 5
        card[CONTROL] = 0
        assert card.interrupt == card.now and card.wait() == IDLE
        card.command(0x30, cylinder=2, head=1, count=3)
        card.give(b"half")
        card[CONTROL] = 4
        card.now += 10**9
        assert card[CONTROL] & 0x80
        card[CONTROL] = 0
        card.now += 10**6
        assert (card.interrupt, card[STATUS], card[ERROR], card.address()) == (NEVER, IDLE, 1, (0, 0, 1, 1))
        card.command(0x90, sdh=0xB0)
        assert (card.wait(), card[ERROR]) == (IDLE, 1)
        card.command(0x01)
        assert (card.wait(), card[ERROR]) == (FAILED, 4)
        card[SDH] = 0xB0
        assert card[STATUS] == 0
        card.command(0x10, sdh=0xB0)
        assert (card.wait(), card[ERROR]) == (1, 4)


@pytest.mark.parametrize("model", ["micropolis-1302", "rodime-3025"])
def test_no_step_rate_breaks_a_rule_and_parking_loses_no_place(lab, model):
    drive, content = disk(model=model)
    with Card(lab(drive), "wd1003", "d") as card:
        for rate in range(16):
            card.command(0x70 | rate, cylinder=900 if rate == 3 else 30)
            card.wait()
            began = card.now
            assert read(card, 1, 0x21, cylinder=1) == content[34 * 512:35 * 512] and card.now - began < 10**9


@pytest.mark.parametrize("kind", ["wd1010", "wd1003"])
def test_ready_after_a_reset_and_a_restore_clears_the_cylinder(lab, kind):
    with Card(lab("d=micropolis-1302"), kind, "d") as card:
        assert card[STATUS] == IDLE
        card.command(0x70, cylinder=300)
        card.wait()
        card.command(0x10, cylinder=300)
        assert card.wait() == IDLE and card.address()[0] == 0
        card.call(RESET)
        assert card[STATUS] == IDLE


def test_a_format_after_a_new_attach_finds_its_cylinder(serve):
    server = serve("d=micropolis-1302,image=d.rbn")
    with Card(server, "ata", "d") as card:
        format_track(card, range(1, 18), cylinder=2)
        for verb in (DETACH, ATTACH, RESET):
            card.call(verb)
        format_track(card, range(1, 18), cylinder=3)
    server.ribbon("pull", "d", "out.emu")
    assert [i for i, track in enumerate(emu_tracks(Path("out.emu").read_bytes())) if marks(to_cells(track))] == [2, 3]


def test_a_protected_drive_aborts_a_write(serve):
    drive, content = disk(more=",write_protect=on")
    with Card(serve(drive), "ata", "d") as card:
        card.command(0x30, count=2)
        card.give(bytes(512))
        assert (card.wait(), card[ERROR]) == (0x20 | FAILED, 4) and read(card, 1) == content[:512]


def test_a_track_that_a_real_wd1003_wrote(serve, sample):
    intervals = [int(line) for line in sample("wd1003-real-track.flux").read_text().split()]
    server = serve("d=micropolis-1302,image=d.rbn")
    flux = "".join(f"writeflux {' '.join(map(str, intervals[at:at + 1000]))}\n" for at in range(0, len(intervals), 1000))
    server.script(f"set SELECT1=1\nwait 1ms\nuntil INDEX=1\nset WRITE_GATE=1\n{flux}set WRITE_GATE=0")
    with Card(server, "wd1003", "d") as card:
        assert sha256(read(card, 17)) == HASHES["wd1003-real-track.flux"]


def test_identify_and_lba(lab):
    drive, content = disk(model="micropolis-1304", cylinders=5, heads=6)
    server = lab(drive)
    with Card(server, "ata", "d") as card:
        block = read(card, 1, 0xEC)
        words = struct.unpack("<256H", block)
        assert [words[n] for n in (0, 1, 3, 6, 49)] == [0x40, 830, 6, 17, 0x200] and words[60] | words[61] << 16 == 830 * 6 * 17
        assert struct.pack(">20H", *words[27:47]) == b"Ribbon micropolis-1304".ljust(40)
        assert read(card, 60, sector=250, sdh=0xE0) == content[250 * 512:310 * 512] and (card[SECTOR], card[COUNT]) == (309 - 256, 0)
        card.command(0x20, cylinder=830 * 6 * 17 >> 8, sector=830 * 6 * 17 & 255, sdh=0xE0)
        assert (card.wait(), card[ERROR]) == (FAILED, 0x10)
        for code in (0xEF, 0xE7):
            card.command(code)
            assert card.wait() == IDLE
        card.command(0xEC, sdh=0xB0)
        assert (card.interrupt, card[STATUS]) == (NEVER, 0)
    with Card(server, "wd1003", "d") as card:
        card.command(0xEC)
        assert (card.wait(), card[ERROR]) == (FAILED, 4)
        with pytest.raises(AssertionError, match="wd1003 card has no option 'fast_writes'"):
            card.call(CARD_OPTION, text="fast_writes\0on")


def test_ata_translates_a_geometry_that_the_disk_has_not(lab):
    drive, content = disk(cylinders=8)
    with Card(lab(drive), "ata", "d") as card:
        card.command(0x91, head=1, count=63)
        assert card.wait() == IDLE and struct.unpack("<256H", read(card, 1, 0xEC))[54:57] == (830 * 34 // 126, 2, 63)
        assert read(card, 5, head=1, sector=61) == content[123 * 512:128 * 512] and card.address() == (1, 0, 2, 0)
        assert (format_track(card, range(1, 64)), card[ERROR]) == (FAILED, 0x10)


def test_fast_writes_take_none_of_the_machines_time_and_delay_no_read(lab):
    new = noise(60 * 512, 9)
    with Card(lab(disk()[0]), "ata", "d") as card:
        card.call(CARD_OPTION, text="fast_writes\0on")
        write(card, new)
        assert card.now == 0
        assert read(card, 1, cylinder=1, head=1) == new[51 * 512:52 * 512] and 0 < card.now < 18_000_000


@pytest.mark.parametrize("kind", ["wd1010", "wd1003", "ata"])
@pytest.mark.parametrize("model", ["micropolis-1302", "rodime-3025", "cdc-9415-5-36"])
def test_the_worst_drives(lab, kind, model):
    drive, content = disk(model=model, cylinders=300, more=",timing=worst,jitter=30ns")
    with Card(lab(drive), kind, "d") as card:
        card.command(0x10)
        card.wait()
        for cylinder in (299, 0, 1):
            card.command(0x20, count=1, cylinder=cylinder, head=1, sector=1)
            assert card.wait() & 0x09 == 0x08 and card.take() == content[(cylinder * 2 + 1) * 17 * 512:][:512]
