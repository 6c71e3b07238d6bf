"""Making and reading image files, from the formats' descriptions and sharing nothing with Ribbon."""
import math
import random
import struct

from .tracks import MARK, crc16, ecc32, mfm, noise, to_bytes


def ibm_track(cylinder, head, sectors, length=100000):
    """Cells of a double-density track. `sectors` is a list of 512 bytes each, numbered from 1."""
    def field(content):
        return mfm(bytes(12)) + MARK * 3 + mfm(content + crc16(b"\xa1" * 3 + content) + b"\x4e" * 22, "1")

    cells = mfm(b"\x4e" * 60)
    for number, content in enumerate(sectors, 1):
        cells += field(bytes([0xFE, cylinder, head, number, 2])) + field(b"\xfb" + content) + mfm(b"\x4e" * 30)
    return (cells + mfm(b"\x4e") * 7000)[:length]


def diskette(cylinders, heads=2):
    """The bytes of a small diskette, and its tracks by place."""
    content, tracks = b"", {}
    for i in range(cylinders * heads):
        sectors = [noise(512, i * 9 + n) for n in range(9)]
        content += b"".join(sectors)
        tracks[divmod(i, heads)] = ibm_track(*divmod(i, heads), sectors)
    return content, tracks


def imd(tracks):
    """Each track is (mode, cylinder, head, size code, [(id cylinder, number, record type, data)...])."""
    out = b"IMD 1.18: 01/01/1985 00:00:00\r\ntest\x1a"
    for mode, cylinder, head, size, sectors in tracks:
        mapped = any(s[0] != cylinder for s in sectors)
        out += bytes([mode, cylinder, head | 0x80 * mapped, len(sectors), size] + [s[1] for s in sectors])
        out += bytes(s[0] for s in sectors if mapped) + b"".join(bytes([s[2]]) + s[3] for s in sectors)
    return out


def _reverse(packed):
    return bytes(int(f"{byte:08b}"[::-1], 2) for byte in packed)


def hfe(tracks, cylinders, heads=2, v3=False, rate=250, rpm=0):
    """`tracks` maps places to cells, or for version 3 to bytes with opcodes."""
    table, body = b"", b""
    for cylinder in range(cylinders):
        sides = [tracks.get((cylinder, head), "0001" * 25000) for head in range(2)]
        sides = [_reverse(to_bytes(side) if isinstance(side, str) else side) for side in sides]
        size = max(map(len, sides))
        table += struct.pack("<HH", 2 + len(body) // 512, 2 * size)
        for at in range(0, size, 256):
            body += b"".join(side[at:at + 256].ljust(256, b"\x0f" if v3 else b"\x88") for side in sides)
    header = struct.pack("<8s4BHHBBH", b"HXCHFEV3" if v3 else b"HXCPICFE", 0, cylinders, heads, 0, rate, rpm, 7, 1, 1)
    return header.ljust(512, b"\xff") + table.ljust(512, b"\xff") + body


def wobbly_flux(cells, turn, jitter, seed):
    """Times between reversals from a spindle that drifts by 3% within the turn."""
    rng = random.Random(seed)
    cell = turn / len(cells)
    times = [round((i + 1) * cell + 0.03 * turn / (2 * math.pi) * math.sin(2 * math.pi * i / len(cells))
                   + rng.uniform(-jitter, jitter) * cell) for i, c in enumerate(cells) if c == "1"]
    return [b - a for a, b in zip([0] + times, times)]


def scp(tracks, turn=8_000_000):
    """`tracks` maps places to lists of revolutions, each of times in ticks of 25 ns."""
    table, body = [0] * 168, b""
    for (cylinder, head), revolutions in sorted(tracks.items()):
        table[cylinder * 2 + head] = 16 + 168 * 4 + len(body)
        entries, flux = b"", b""
        for times in revolutions:
            entries += struct.pack("<3I", turn, len(times), 4 + 12 * len(revolutions) + len(flux))
            flux += struct.pack(f">{len(times)}H", *times)
        body += b"TRK" + bytes([cylinder * 2 + head]) + entries + flux
    rest = struct.pack("<168I", *table) + body
    return b"SCP" + bytes([0x19, 0x80, len(revolutions), 0, 167, 1, 0, 0, 0]) + struct.pack("<I", sum(rest) % 2**32) + rest


def transitions(tracks, cylinders, heads):
    """`tracks` maps places to nanoseconds between reversals."""
    def checked(content):
        return content + ecc32(content)[::-1]

    out = checked(b"\xeeMFM\r\n\x1a\0" + struct.pack("<6II2sI2sI", 0x01020200, 52, 12, cylinders, heads,
                                                    200_000_000, 2, b"c", 2, b"n", 0))
    for (cylinder, head), times in list(tracks.items()) + [((-1, -1), [])]:
        ticks = (round(time / 5) for time in times)
        data = b"".join(bytes([t]) if t < 254 else b"\xff" + t.to_bytes(3, "little") for t in ticks)
        out += checked(struct.pack("<iiI", cylinder, head, len(data)) + data)
    return out


def hard_sectored(cells, holes):
    """Version 3 bytes that start at a sector hole, with the index hole in the last sector."""
    size = len(cells) // holes
    cuts = [i * size for i in range(holes)] + [len(cells) - size // 2, len(cells)]
    out = b"\xf2\x48"
    for start, end in zip(cuts, cuts[1:]):
        whole = start + (end - start) // 8 * 8
        out += b"\xf1\xf0" + to_bytes(cells[start:whole])
        if whole < end:
            out += bytes([0xF3, 8 - (end - whole), int(cells[whole:end], 2)])
    return out


def hfe_tracks(content, head):
    """The bytes of one side of each cylinder, in version 1."""
    entries = (struct.unpack_from("<HH", content, 512 + 4 * cylinder) for cylinder in range(content[9]))
    return [b"".join(content[at + 256 * head:][:256] for at in range(block * 512, block * 512 + size, 512))[:size // 2]
            for block, size in entries]


def scp_flux(content, track):
    """Nanoseconds between the reversals of a track's first revolution."""
    start, = struct.unpack_from("<I", content, 16 + 4 * track)
    _, count, offset = struct.unpack_from("<3I", content, start + 4)
    return [25 * ticks for ticks in struct.unpack_from(f">{count}H", content, start + offset)]
