"""Draws a trace as the README's picture: all of it, and below that its read data close up.

    ribbond --drive d=micropolis-1304 --run 'ribbon restore d /dev/null --pad --layout wd1010-ecc,cylinders=13 &&
        ribbon run --drive 1=d --trace seek.vcd examples/seek-and-read.bus'
    python3 examples/draw_trace.py seek.vcd > docs/seek-and-read.svg
"""
import sys

LEFT, WIDTH, ROW = 130, 700, 28
Changes = list[tuple[int, int]]


def read_vcd(path: str) -> tuple[dict[str, Changes], int]:
    names: dict[str, str] = {}
    wires: dict[str, Changes] = {}
    time = 0
    with open(path) as lines:
        for line in map(str.strip, lines):
            if line.startswith("$var"):
                names[line.split()[3]] = line.split()[4]
            elif line.startswith("#"):
                time = int(line[1:])
            elif line[:1] in ("0", "1"):
                wires.setdefault(names[line[1:]], []).append((time, int(line[0])))
    return wires, time


def draw_wire(name: str, changes: Changes, start: int, end: int, top: int) -> None:
    level = [level for time, level in changes if time <= start][-1]
    path = f"M{LEFT} {top + 16 - 16 * level}" + "".join(
        f"H{LEFT + (time - start) * WIDTH / (end - start):.1f}V{top + 16 - 16 * level}"
        for time, level in changes if start < time <= end)
    print(f'<text x="10" y="{top + 13}">{name}</text><path d="{path}H{LEFT + WIDTH}" fill="none" stroke="#1c64a8"/>')


def draw_axis(start: int, end: int, step: int, unit: int, label: str, top: int) -> None:
    for time in range(0, end - start, step):
        x = LEFT + time * WIDTH / (end - start)
        print(f'<path d="M{x:.1f} {top}v4" stroke="#666"/>'
              f'<text x="{x:.1f}" y="{top + 17}" text-anchor="middle" fill="#666">{time // unit} {label}</text>')


def main() -> None:
    wires, end = read_vcd(sys.argv[1])
    shown = ["STEP", "TRACK0", "SEEK_COMPLETE", "INDEX", "READ_DATA"]
    below = 14 + len(shown) * ROW
    print(f'<svg xmlns="http://www.w3.org/2000/svg" width="{LEFT + WIDTH + 20}" height="{below + 110}" '
          'font-family="sans-serif" font-size="12"><rect width="100%" height="100%" fill="#fff"/>')
    for row, name in enumerate(shown):
        draw_wire(name, wires[name], 0, end, 14 + row * ROW)
    draw_axis(0, end, 2_000_000, 1_000_000, "ms", below - 6)
    first, last = wires["READ_DATA"][1][0] - 100, wires["READ_DATA"][-1][0] + 100
    print(f'<text x="{LEFT}" y="{below + 42}" fill="#666">The read, close up: the A1 mark and a sector\'s ID field</text>')
    draw_wire("READ_DATA", wires["READ_DATA"], first, last, below + 54)
    draw_axis(first, last, 2000, 1000, "µs", below + 76)
    print("</svg>")


if __name__ == "__main__":
    main()
