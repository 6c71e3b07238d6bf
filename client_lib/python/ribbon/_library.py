"""Finding libribbon, and the types of its calls."""
from __future__ import annotations

import ctypes
import enum
import functools
import os
from ctypes import POINTER, c_char_p, c_int, c_int64, c_size_t, c_uint, c_uint8, c_uint32, c_uint64, c_void_p
from pathlib import Path
from typing import Any

SONAME = "libribbon.so.0"
NEVER = 2**63 - 1

Status = enum.IntEnum("Status", "OK INVALID TIME LIMIT PROTOCOL VERSION STATE NOT_FOUND BUSY INCOMPATIBLE IMAGE IO "
                                "CONNECTION MEMORY DRIVE SECTOR MISMATCH DENIED GONE", start=0)


class Error(Exception):
    """A failure of libribbon. `status` compares with a Status."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.status, *self.args), vars(self)


class DriveInfo(ctypes.Structure):
    _fields_ = [("name", c_char_p), ("model", c_char_p), ("cable", c_char_p), ("holder", c_char_p),
                ("cylinders", c_uint32), ("heads", c_uint32), ("track_cells", c_uint32),
                ("max_track_cells", c_uint32), ("turn_ns", c_uint32), ("faults", c_uint64),
                ("write_protect", c_int), ("ephemeral", c_int), ("nrz", c_int), ("removable", c_int),
                ("defects", c_void_p), ("defect_count", c_size_t), ("tags", c_char_p)]


class LayoutInfo(ctypes.Structure):
    _fields_ = [("text", c_char_p)] + [(name, c_uint32) for name in ("cylinders", "heads", "sectors", "size", "first")]


class TimingInfo(ctypes.Structure):
    _fields_ = [("time", c_int64), ("address", c_uint)] + [
        (name, c_char_p) for name in ("rule", "subject", "measured", "required", "source")]


EachDrive = ctypes.CFUNCTYPE(None, c_void_p, POINTER(DriveInfo))
OnTiming = ctypes.CFUNCTYPE(None, c_void_p, POINTER(TimingInfo))

_AT: list[Any] = [c_void_p, c_int64]  # a client and a time
_TRACK: list[Any] = [c_void_p, c_uint32, c_uint32]  # a controller, a cylinder and a head
_CALLS: dict[str, tuple[Any, list[Any]]] = {
    "version": (c_char_p, []),
    "pin_by_name": (c_uint64, [c_char_p]),
    "fault_by_name": (c_int, [c_char_p]),
    "new": (c_void_p, []),
    "free": (None, [c_void_p]),
    "interrupt": (None, [c_void_p]),
    "error": (c_char_p, [c_void_p]),
    "set_option": (c_int, [c_void_p, c_char_p, c_char_p]),
    "list": (c_int, [c_void_p, EachDrive, c_void_p]),
    "add_drive": (c_int, [c_void_p, c_uint, c_char_p]),
    "attach": (c_int, [c_void_p]),
    "sync": (c_int, [c_void_p]),
    "flush": (c_int, [c_void_p]),
    "detach": (c_int, [c_void_p]),
    "drive": (POINTER(DriveInfo), [c_void_p, c_uint]),
    "clock": (c_int64, [c_void_p]),
    "on_timing": (None, [c_void_p, OnTiming, c_void_p]),
    "advance": (c_int, _AT),
    "set_pins": (c_int, [*_AT, c_uint64, c_uint64]),
    "get_pins": (c_int, [*_AT, c_void_p]),
    "find_pins": (c_int, [*_AT, c_int64, c_uint64, c_uint64, c_void_p]),
    "read_register": (c_int, [*_AT, c_uint, c_void_p]),
    "write_register": (c_int, [*_AT, c_uint, c_uint8]),
    "read_cells": (c_int, [*_AT, c_size_t, c_void_p, c_void_p]),
    "write_cells": (c_int, [*_AT, c_size_t, c_void_p, c_void_p]),
    "read_flux": (c_int, [*_AT, c_int64, c_void_p, c_size_t, c_void_p, c_void_p]),
    "write_flux": (c_int, [*_AT, c_size_t, c_void_p, c_void_p]),
    "set_power": (c_int, [*_AT, c_uint, c_int]),
    "set_fault": (c_int, [*_AT, c_uint, c_int, c_int64]),
    "parse_fault": (c_int, [c_void_p, c_int, c_char_p, c_void_p]),
    "handle_media": (c_int, [*_AT, c_uint, c_int]),
    "controller_open": (c_int, [c_void_p, c_uint, c_char_p, c_void_p]),
    "controller_close": (None, [c_void_p]),
    "controller_layout": (POINTER(LayoutInfo), [c_void_p]),
    "controller_format_track": (c_int, [*_TRACK, c_void_p]),
    "controller_read_track": (c_int, [*_TRACK, c_void_p, c_void_p]),
    "controller_read_sector": (c_int, [*_TRACK, c_uint32, c_void_p]),
    "controller_write_sector": (c_int, [*_TRACK, c_uint32, c_void_p]),
}


def in_checkout(name: str) -> list[str]:
    """The path of what make builds, if this package is being run from a checkout."""
    package = Path(__file__).resolve().parent
    return [str(package.parents[2] / "build" / name)] if package.match("client_lib/python/ribbon") else []


@functools.lru_cache(maxsize=None)
def _load() -> ctypes.CDLL:
    named = os.environ.get("RIBBON_LIBRARY")
    causes = []
    for path in [named] if named else [*in_checkout(SONAME), SONAME, f"/usr/local/lib/{SONAME}"]:
        try:
            library = ctypes.CDLL(path)
        except OSError as cause:
            causes.append(str(cause))
            continue
        for name, (result, arguments) in _CALLS.items():
            function = getattr(library, "ribbon_" + name)
            function.restype, function.argtypes = result, arguments
        return library
    raise OSError(f"cannot load libribbon; install Ribbon, or set RIBBON_LIBRARY to its path ({'; '.join(causes)})")


def call(name: str, *arguments: Any) -> Any:
    """ctypes would wrap a number that is out of range round, and cut a string at a NUL."""
    for kind, argument in zip(_CALLS[name][1], arguments):
        if isinstance(argument, int) and kind is not c_void_p and kind(argument).value != argument:
            raise ValueError(f"{argument} is out of range")
        if isinstance(argument, float):
            raise TypeError(f"expected a whole number, not {argument}; times are nanoseconds, as us() and ms() give")
        if isinstance(argument, str) and "\0" in argument:
            raise ValueError(f"{argument!r} has a NUL")
    return getattr(_load(), "ribbon_" + name)(*(os.fsencode(a) if isinstance(a, str) else a for a in arguments))


def version() -> str:
    """The release of libribbon."""
    return str(call("version").decode())
