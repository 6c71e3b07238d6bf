"""Remote disk drives at the level of the ribbon cable, over libribbon.

    with ribbon.attach("disk") as cable:
        cable.set(SELECT1=1)
        cable.until(INDEX=1)
        cells = cable.read_cells(1024)
        with cable.controller("wd1010-ecc") as disk:
            boot = disk.read_sector(0, 0, 0)
"""
from ._library import Error, Status, version
from .cable import Cable, Timing, attach, ms, seconds, us
from .client import Drive, drives
from .controller import Controller, Layout

__all__ = ["Cable", "Controller", "Drive", "Error", "Layout", "Status", "Timing", "attach", "drives", "ms",
           "seconds", "us", "version"]
