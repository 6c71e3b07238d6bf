"""Sectors, through a reference controller."""
from __future__ import annotations

import ctypes
from dataclasses import dataclass
from typing import Any

from ._library import Error, Status, call
from .client import Client


@dataclass(frozen=True)
class Layout:
    text: str
    cylinders: int
    heads: int
    sectors: int
    size: int
    first: int


def _sized(data: bytes, size: int) -> bytes:
    if len(data) != size:
        raise ValueError(f"expected {size} bytes, not {len(data)}")
    return bytes(data)


class Controller:
    """Made by Cable.controller(). A sector that cannot be read raises Error with Status.SECTOR."""

    def __init__(self, client: Client, address: int, layout: str | None) -> None:
        self._client = client
        self._handle = ctypes.c_void_p()
        client.do("controller_open", address, layout, ctypes.byref(self._handle))
        info = call("controller_layout", self._handle).contents
        self.layout = Layout(info.text.decode(), info.cylinders, info.heads, info.sectors, info.size, info.first)

    def __enter__(self) -> Controller:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        self.close()

    def close(self) -> None:
        if self._client.forked:
            return
        with self._client.turn():
            call("controller_close", self._handle)
            self._handle = ctypes.c_void_p()

    def _do(self, name: str, *arguments: Any) -> None:
        with self._client.turn():
            if not self._client.handle or not self._handle:
                raise Error(Status.STATE, "the controller is closed")
            self._client.check(call("controller_" + name, self._handle, *arguments))

    def format_track(self, cylinder: int, head: int, data: bytes | None = None) -> None:
        """Writes a whole track, with `data` or zeros in its sectors."""
        size = self.layout.sectors * self.layout.size
        self._do("format_track", cylinder, head, None if data is None else _sized(data, size))

    def read_track(self, cylinder: int, head: int) -> bytes:
        data = ctypes.create_string_buffer(self.layout.sectors * self.layout.size)
        self._do("read_track", cylinder, head, data, None)
        return data.raw

    def read_sector(self, cylinder: int, head: int, sector: int) -> bytes:
        data = ctypes.create_string_buffer(self.layout.size)
        self._do("read_sector", cylinder, head, sector, data)
        return data.raw

    def write_sector(self, cylinder: int, head: int, sector: int, data: bytes) -> None:
        self._do("write_sector", cylinder, head, sector, _sized(data, self.layout.size))
