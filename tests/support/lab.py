"""What several tests set up around a server: users, and a shelf of diskettes."""
import os
from pathlib import Path

from .harness import RIBBON, run


def make_users():
    """Writes lab.ini, with an admin and a writer whose keys are the files boss and user."""
    for name in ("boss", "user"):
        run(RIBBON, "keygen", name)
    Path("lab.ini").write_text("[user boss]\nkey = boss\nadmin = *\n[user user]\nkey = user\nread-write = *\n")


def make_diskettes(names="ab"):
    """Each is full of its own letter."""
    os.mkdir("disks")
    for name in names:
        Path(f"disks/{name}.img").write_bytes(name.encode() * 368640)
