"""Asking the programs, and SQLite, about an image file."""
import sqlite3
from contextlib import closing
from pathlib import Path

from .harness import RIBBON, RIBBOND, run


def convert(*words, status=0):
    """Gives what it said."""
    return run(RIBBON, "image", "convert", *words, status=status).stderr


def through_signals(path, name=None):
    """Lets the server pick the drive, and dump the layout."""
    run(RIBBOND, path, "--run", f"{RIBBON} dump --strict '{name or Path(path).stem}' dumped.bin")
    return Path("dumped.bin").read_bytes()


def refusal(*drives):
    """Why a server does not start with these."""
    return run(RIBBOND, *(f"--drive={drive}" for drive in drives), "--run", "true", status=1).stderr


def query(sql, path="disk.rbn"):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(sql).fetchall()
