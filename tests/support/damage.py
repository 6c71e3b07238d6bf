"""Damage to d.rbn, as failing storage does it."""
import sqlite3
from contextlib import closing
from pathlib import Path


def rot(table, cylinder, head):
    """Flips one bit of a stored track, where it lies in the file."""
    with closing(sqlite3.connect("d.rbn")) as db:
        cells, = db.execute(f"SELECT cells FROM contents JOIN {table} ON content = id WHERE cylinder = ? AND head = ?", (cylinder, head)).fetchone()
    content = bytearray(Path("d.rbn").read_bytes())
    content[next(at for start in range(5000, 5200, 40) if (at := content.find(cells[start:start + 32])) > 0)] ^= 4
    Path("d.rbn").write_bytes(content)
