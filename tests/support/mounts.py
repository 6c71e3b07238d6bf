"""`ribbon mount`, in the background."""
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from .harness import PATIENCE, eventually

needs_fuse = pytest.mark.skipif(not (os.access("/dev/fuse", os.W_OK) and shutil.which("fusermount3")), reason="skipped: there is no FUSE")


class Mount:
    def __init__(self, server, name, *words, drive="d"):
        Path("mnt").mkdir(exist_ok=True)
        self.path = Path("mnt") / name
        with open("mount.log", "w") as log:
            self.process = subprocess.Popen(server.command("mount", drive, self.path, "--strict", *words), stderr=log)
        eventually(lambda: " is drive " in self.log or self.process.poll() is not None)
        assert self.process.poll() is None, self.log
        self.status = 0

    @property
    def log(self):
        return Path("mount.log").read_text()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.send_signal(signal.SIGTERM)
        try:
            assert self.process.wait(PATIENCE) == self.status, self.log
            assert self.status < 0 or os.listdir("mnt") == []
        finally:
            self.process.kill()
            subprocess.run(["fusermount3", "-quz", "mnt"], check=False)
