"""MFM, checks and .emu files, written from the formats' descriptions and sharing nothing with Ribbon.

Cells are strings of "0" and "1".
"""
import binascii
import random
import re
import struct

MARK = f"{0x4489:016b}"


def noise(size, seed=1):
    return random.Random(seed).randbytes(size)


def to_cells(packed):
    return f"{int.from_bytes(packed, 'big'):0{len(packed) * 8}b}" if packed else ""


def to_bytes(cells):
    cells += "0" * (-len(cells) % 8)
    return int(cells, 2).to_bytes(len(cells) // 8, "big")


def mfm(content, last="0"):
    bits = to_cells(content)
    return "".join(("1" if a + b == "00" else "0") + b for a, b in zip(last + bits, bits))


def unmfm(cells):
    return to_bytes(cells[1::2])


def crc16(content):
    return binascii.crc_hqx(content, 0xFFFF).to_bytes(2, "big")


def ecc32(content):
    state = 0xFFFFFFFF
    for byte in content:
        state ^= byte << 24
        for _ in range(8):
            state = (state << 1 ^ (0x140A0445 if state >> 31 else 0)) & 0xFFFFFFFF
    return state.to_bytes(4, "big")


def marks(cells):
    return [found.start() for found in re.finditer(MARK, cells)]


def field(content, check):
    """Sync, an A1 mark, the content, its check and three bytes of padding."""
    return mfm(bytes(13)) + MARK + mfm(content + check(b"\xa1" + content) + bytes(3), "1")


def wd1010_track(cylinder, head, sectors, flags=None, check=ecc32, length=166688):
    """`sectors` maps numbers to 512 bytes, or to None for an ID field without data."""
    cells = mfm(b"\x4e" * 20)
    for number, content in sectors.items():
        size_and_head = 0x20 | head | (flags or {}).get(number, 0)
        cells += field(bytes([0xFE ^ cylinder >> 8, cylinder & 255, size_and_head, number]), crc16)
        cells += field(b"\xf8" + content, check) if content else mfm(b"\x4e" * 534)
        cells += mfm(b"\x4e" * 20)
    return (cells + mfm(b"\x4e") * (length // 16))[:length]


def swap_words(packed):
    count = len(packed) // 4
    return struct.pack(f"<{count}I", *struct.unpack(f">{count}I", packed))


def emu(tracks, heads, rate=10_000_000, start=0, version=0x02020200):
    """`tracks` are packed cells in cylinder and head order."""
    tail = struct.pack("<I2sI2s", 2, b"c", 2, b"n")
    if version >= 0x02020200:
        tail += struct.pack("<I", start)
    out = b"\xeeMFM\r\n\x1a\0" + struct.pack("<7I", version, 36 + len(tail), len(tracks[0]), 12,
                                             len(tracks) // heads, heads, rate) + tail
    out += b"".join(struct.pack("<Iii", 0x12345678, i // heads, i % heads) + swap_words(track)
                    for i, track in enumerate(tracks))
    return out + struct.pack("<Iii", 0x12345678, -1, -1)


def emu_tracks(content):
    first, size, header, cylinders, heads = struct.unpack_from("<5I", content, 12)
    starts = (first + i * (header + size) + header for i in range(cylinders * heads))
    return [swap_words(content[at:at + size]) for at in starts]


def emu_origin(content):
    """The decoder's arguments, the note and the start time."""
    at, texts = 36, []
    for _ in range(2):
        size, = struct.unpack_from("<I", content, at)
        texts.append(content[at + 4:at + 4 + size].rstrip(b"\0"))
        at += 4 + size
    return *texts, *struct.unpack_from("<I", content, at)


def intervals(cells, cell_ns):
    """The times between the reversals of `cells`, each in the middle of its cell."""
    times = [round((i + 0.5) * cell_ns) for i, cell in enumerate(cells) if cell == "1"]
    return [b - a for a, b in zip([0] + times, times)]


def random_track(seed, size=10418):
    """Valid MFM that is unlike any other track."""
    return to_bytes(mfm(noise(size, seed)))
