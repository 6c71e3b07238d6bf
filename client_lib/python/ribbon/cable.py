"""A cable with drives on it. It keeps the time, in nanoseconds, as a bus script does."""
from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from ._library import NEVER, Error, OnTiming, Status, TimingInfo, call
from .client import Client, Drive, describe
from .controller import Controller

_REGISTER_ACCESS = 500
_FLUX_AT_A_TIME = 1 << 16
_EJECT, _INSERT, _PROTECT, _UNPROTECT = range(1, 5)


def us(count: float) -> int:
    return round(count * 1e3)


def ms(count: float) -> int:
    return round(count * 1e6)


def seconds(count: float) -> int:
    return round(count * 1e9)


@dataclass(frozen=True)
class Timing:
    """A rule of a drive's specification that was broken."""
    time: int
    address: int
    rule: str
    subject: str
    measured: str
    required: str
    source: str


def _timing(t: TimingInfo) -> Timing:
    return Timing(t.time, t.address, *(text.decode() for text in (t.rule, t.subject, t.measured, t.required, t.source)))


def _pin(name: str) -> int:
    mask = int(call("pin_by_name", name))
    if not mask:
        raise ValueError(f"unknown signal '{name}'")
    return mask


def _masks(levels: Mapping[str, int]) -> tuple[int, int]:
    return sum({_pin(name) for name in levels}), sum({_pin(name) for name, level in levels.items() if level})


_Method = TypeVar("_Method", bound=Callable[..., Any])


def _whole(method: _Method) -> _Method:
    """Keeps other threads off the cable for all of a method's calls."""
    @functools.wraps(method)
    def in_turn(self: Cable, /, *arguments: Any, **options: Any) -> Any:
        with self._client.turn():
            return method(self, *arguments, **options)
    return cast(_Method, in_turn)


class Cable:
    """Made by attach(). Leaving its `with` detaches, which fails unless every write is safe.

    Threads may share it, and take turns a method at a time.
    """

    def __init__(self, drives: Sequence[tuple[int, str]], options: dict[str, object]) -> None:
        reports: list[Timing] = []
        self._client = Client({"name": "python", **options})
        self._reports = reports
        self._on_timing = OnTiming(lambda _, info: reports.append(_timing(info.contents)))
        self._closed = False
        for address, name in drives:
            self._client.do("add_drive", address, name)
        try:
            self._client.attach()
        except BaseException:
            self._client.free()  # now, and not when the traceback goes: it may be in a queue
            raise
        call("on_timing", self._client.handle, self._on_timing, None)
        self.drives: dict[int, Drive] = {a: describe(call("drive", self._client.handle, a).contents) for a, _ in drives}

    def __enter__(self) -> Cable:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        try:
            self.close()
        except Error:
            if kind is None:
                raise

    def __del__(self) -> None:
        if hasattr(self, "_client"):
            self._client.free()  # while the callback is still there

    def close(self) -> None:
        if self._client.forked:
            return
        with self._client.turn():
            try:
                if not self._closed:
                    self._client.do("detach")
            finally:
                self._closed = True
                self._client.free()

    @_whole
    def sync(self) -> None:
        """Returns when every write so far is on the server's stable storage."""
        self._client.do("sync")

    @property
    @_whole
    def now(self) -> int:
        return int(call("clock", self._client.handle))

    @property
    @_whole
    def timing_reports(self) -> list[Timing]:
        if not self._closed:
            self._client.do("flush")
        return list(self._reports)

    @_whole
    def wait(self, duration: int) -> None:
        self._client.do("advance", self.now + duration)

    @_whole
    def set(self, **levels: int) -> None:
        """Changes lines at one instant: set(SELECT1=1, DIRECTION_IN=1)."""
        self._client.do("set_pins", self.now, *_masks(levels))

    @_whole
    def get(self, signal: str) -> bool:
        levels = ctypes.c_uint64()
        self._client.do("get_pins", self.now, ctypes.byref(levels))
        return bool(levels.value & _pin(signal))

    @_whole
    def pulse(self, signal: str, width: int, count: int = 1, period: int = 0) -> None:
        """Ends at the trailing edge of the last pulse."""
        if count > 1 and period <= width:
            raise ValueError("the period must be longer than the pulse width")
        for index in range(count):
            self.wait(period - width if index else 0)
            self.set(**{signal: 1})
            self.wait(width)
            self.set(**{signal: 0})

    @_whole
    def until(self, limit: int = seconds(60), **levels: int) -> int:
        """Passes time until the lines have these levels, and gives it. TimeoutError after `limit`."""
        when = ctypes.c_int64()
        self._client.do("find_pins", self.now, self.now + limit, *_masks(levels), ctypes.byref(when))
        if when.value == NEVER:
            raise TimeoutError(f"{levels} did not hold within {limit} ns of t={self.now}")
        self._client.do("advance", when.value)
        return when.value

    @_whole
    def read_register(self, address: int) -> int:
        """A Priam register access, of 500 ns."""
        value = ctypes.c_uint8()
        self.wait(_REGISTER_ACCESS)
        self._client.do("read_register", self.now, address, ctypes.byref(value))
        return value.value

    @_whole
    def write_register(self, address: int, value: int) -> None:
        self._client.do("write_register", self.now + _REGISTER_ACCESS, address, value)

    @_whole
    def read_cells(self, count: int) -> bytes:
        """Passes so many cells, or NRZ bits. The first is in the top bit."""
        cells, end = ctypes.create_string_buffer((count + 7) // 8), ctypes.c_int64()
        self._client.do("read_cells", self.now, count, cells, ctypes.byref(end))
        self._client.do("advance", end.value)
        return cells.raw

    @_whole
    def write_cells(self, cells: bytes, count: int | None = None) -> None:
        """Passes these cells, or the first `count`. The caller works the gate."""
        if count is not None and count > len(cells) * 8:
            raise ValueError(f"{len(cells)} bytes do not hold {count} cells")
        self._client.do("write_cells", self.now, len(cells) * 8 if count is None else count, bytes(cells), None)

    @_whole
    def read_flux(self, duration: int) -> list[int]:
        """Passes this long, and gives the time before each reversal."""
        room, count, end = (ctypes.c_uint32 * _FLUX_AT_A_TIME)(), ctypes.c_size_t(), ctypes.c_int64()
        intervals: list[int] = []
        last, limit = self.now, self.now + duration
        while self.now < limit:
            self._client.do("read_flux", self.now, limit, room, len(room), ctypes.byref(count), ctypes.byref(end))
            found = room[:count.value]
            if found:
                found[0] += self.now - last
            intervals += found
            last += sum(found)
            self._client.do("advance", end.value)
        return intervals

    @_whole
    def write_flux(self, intervals: Sequence[int]) -> None:
        if not all(0 <= interval < 2**32 for interval in intervals):
            raise ValueError("an interval is out of range")
        self._client.do("write_flux", self.now, len(intervals), (ctypes.c_uint32 * len(intervals))(*intervals), None)

    @_whole
    def power(self, on: bool, address: int = 0) -> None:
        """Here and below, address 0 is every drive."""
        self._client.do("set_power", self.now, address, int(on))

    @_whole
    def fault(self, name: str, value: int | float | str = 1, address: int = 0) -> None:
        """As in a script: "on", "heads:0+2", 1e-6, "+0.5%". An int is C's value, of which 0 cures it."""
        fault = call("fault_by_name", name)
        if not fault:
            raise Error(Status.INVALID, f"unknown fault '{name}'")
        if not isinstance(value, int):
            parsed = ctypes.c_int64()
            self._client.do("parse_fault", fault, str(value), ctypes.byref(parsed))
            value = parsed.value
        self._client.do("set_fault", self.now, address, fault, value)

    @_whole
    def eject(self, address: int = 0) -> None:
        self._client.do("handle_media", self.now, address, _EJECT)

    @_whole
    def insert(self, address: int = 0) -> None:
        self._client.do("handle_media", self.now, address, _INSERT)

    @_whole
    def protect(self, on: bool = True, address: int = 0) -> None:
        self._client.do("handle_media", self.now, address, _PROTECT if on else _UNPROTECT)

    @_whole
    def controller(self, layout: str | None = None, address: int = 1) -> Controller:
        """A reference controller on one drive. Without a layout, it works it out from the tracks."""
        return Controller(self._client, address, layout)


def attach(*drives: str | Mapping[int, str], **options: object) -> Cable:
    """Puts drives on a new cable, at addresses from 1, or by a mapping of addresses to names.

    The options are libribbon's: server, key, mode, wait, timeout, cache, mirror, queue, copy, name.
    """
    chosen: list[tuple[int, str]] = []
    for address, drive in enumerate(drives, 1):
        chosen += [(address, drive)] if isinstance(drive, str) else drive.items()
    return Cable(chosen, options)
