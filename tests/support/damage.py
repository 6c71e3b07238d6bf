"""Damage to d.rbn, as failing storage does it."""
from pathlib import Path

from .files import query


def rot(table, cylinder, head):
    """Flips one bit of a stored track, where it lies in the file."""
    cells = query(f"SELECT cells FROM contents JOIN {table} ON content = id WHERE cylinder = {cylinder} AND head = {head}", "d.rbn")[0][0]
    content = bytearray(Path("d.rbn").read_bytes())
    content[next(at for start in range(5000, 5200, 40) if (at := content.find(cells[start:start + 32])) > 0)] ^= 4
    Path("d.rbn").write_bytes(content)
