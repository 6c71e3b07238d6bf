"""Files of .rbn format version 1, written from its description with Python's own SQLite."""
import hashlib
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from .tracks import to_bytes, wd1010_track

CELLS = 166656
SCHEMA = """
PRAGMA page_size = 16384; PRAGMA journal_mode = WAL; PRAGMA application_id = 0x52424e44; PRAGMA user_version = 1;
CREATE TABLE disk (id INTEGER PRIMARY KEY CHECK (id = 1), cable TEXT NOT NULL, cylinders INTEGER NOT NULL,
  heads INTEGER NOT NULL, track_cells INTEGER NOT NULL, three_turns_ns INTEGER NOT NULL, base_name TEXT,
  base_stamp TEXT, base_blake2b BLOB, base_layout TEXT, marks INTEGER NOT NULL);
CREATE TABLE tracks (cylinder INTEGER NOT NULL, head INTEGER NOT NULL, cell_count INTEGER NOT NULL,
  cells BLOB NOT NULL, PRIMARY KEY (cylinder, head));
CREATE TABLE snapshots (name TEXT PRIMARY KEY, created INTEGER NOT NULL);
CREATE TABLE snapshot_tracks (cylinder INTEGER NOT NULL, head INTEGER NOT NULL, snapshot TEXT NOT NULL,
  cell_count INTEGER, cells BLOB, PRIMARY KEY (cylinder, head, snapshot));
"""


def track(cylinder, head, content):
    """17 sectors of 512 bytes, numbered from 0."""
    sectors = {n: content[n * 512:][:512] for n in range(17)}
    return to_bytes(wd1010_track(cylinder, head, sectors, length=CELLS))


def packed(cells):
    """Every word with the tag that means 64 cells as they are."""
    return b"\x55" * (CELLS // 256) + cells


def make(path, tracks, snapshots={}, base=None, logged={}):
    """`tracks` maps places to cells, and a snapshot maps them to cells or None. `logged` is only in a crash's log."""
    digest = base and hashlib.blake2b(Path(base).read_bytes(), digest_size=32).digest()
    with closing(sqlite3.connect("making")) as db:
        db.executescript(SCHEMA)
        db.execute("INSERT INTO disk VALUES (1, 'ST-506', 830, 2, ?, 50000000, ?, ?, ?, NULL, 0)",
                   (CELLS, base, base and "old", digest))
        for number, (name, kept) in enumerate(snapshots.items()):
            db.execute("INSERT INTO snapshots VALUES (?, ?)", (name, 400_000_000 + number))
            db.executemany("INSERT INTO snapshot_tracks VALUES (?, ?, ?, ?, ?)",
                           [(*place, name, cells and CELLS, cells and packed(cells)) for place, cells in kept.items()])
        for batch in (tracks, logged):
            db.commit()
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            db.executemany("REPLACE INTO tracks VALUES (?, ?, ?, ?)",
                           [(*place, CELLS, packed(cells)) for place, cells in batch.items()])
        db.commit()
        shutil.copy("making", path)
        if logged:
            shutil.copy("making-wal", f"{path}-wal")
    Path("making").unlink()
