"""A libribbon client, and a server's drives."""
from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from ._library import DriveInfo, EachDrive, Error, Status, call


@dataclass(frozen=True)
class Drive:
    name: str
    model: str
    cable: str
    holder: str | None
    cylinders: int
    heads: int
    track_cells: int
    turn_ns: int
    write_protect: bool
    ephemeral: bool
    tags: tuple[str, ...]


def describe(info: DriveInfo) -> Drive:
    return Drive(info.name.decode(), info.model.decode(), info.cable.decode(), info.holder.decode() or None,
                 info.cylinders, info.heads, info.track_cells, info.turn_ns, bool(info.write_protect),
                 bool(info.ephemeral), tuple(filter(None, info.tags.decode().split("+"))))


class Client:
    """Owns a ribbon_client. The options are those of ribbon_set_option; None leaves one out."""

    def __init__(self, options: dict[str, object]) -> None:
        self._lock, self._process = threading.RLock(), os.getpid()
        self._handle: int | None = None
        self._handle = call("new")
        if self._handle is None:
            raise MemoryError
        for key, value in options.items():
            if value is not None:
                self.do("set_option", key, ("on" if value else "off") if isinstance(value, bool) else str(value))

    @property
    def forked(self) -> bool:
        return os.getpid() != self._process

    @contextlib.contextmanager
    def turn(self) -> Iterator[None]:
        """libribbon is for one thread at a time, and ctypes lets others run during a call."""
        if self.forked:
            raise Error(Status.STATE, "the cable belongs to the process that attached it, and this is a fork")
        with self._lock:
            yield

    @property
    def handle(self) -> int:
        if self._handle is None:
            raise Error(Status.STATE, "the cable is closed")
        return self._handle

    def check(self, status: int) -> None:
        if status != Status.OK:
            raise Error(status, call("error", self.handle).decode())

    def do(self, name: str, *arguments: Any) -> None:
        self.check(call(name, self.handle, *arguments))

    def attach(self) -> None:
        """On another thread, since Python handles no signal while this one is in libribbon."""
        with ThreadPoolExecutor(1) as pool:
            try:
                pool.submit(self.do, "attach").result()
            except Error:
                raise
            except BaseException:
                call("interrupt", self.handle)
                raise

    def free(self) -> None:
        if self.forked:
            return
        with self._lock:
            handle, self._handle = self._handle, None
            if handle is not None:
                call("free", handle)

    def __del__(self) -> None:
        self.free()


def drives(**options: object) -> list[Drive]:
    """The drives of a server: `server=`, or else that of RIBBON_SERVER."""
    client = Client(options)
    found: list[Drive] = []
    try:
        client.do("list", EachDrive(lambda _, info: found.append(describe(info.contents))), None)
    finally:
        client.free()
    return found
