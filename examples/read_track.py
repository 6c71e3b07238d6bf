#!/usr/bin/python3
"""Reads one track of an ST-506 drive, from index to index, and writes its packed cells to OUT.

usage: read_track.py ADDRESS DRIVE CYLINDER HEAD OUT

ADDRESS is HOST:PORT or unix:PATH. This follows docs/protocol.md, and needs protobuf and ribbon_pb2:
run `protoc -Iproto --python_out=DIR ribbon.proto` and put DIR on PYTHONPATH.
"""

import socket
import sys
from pathlib import Path
from typing import Any

import ribbon_pb2 as pb  # type: ignore[import]

SETUP_NS, STEP_NS, STEP_PERIOD_NS = 2_000, 5_000, 20_000  # steps this fast are buffered by the drive


def connect(address: str) -> socket.socket:
    if address.startswith("unix:"):
        server = socket.socket(socket.AF_UNIX)
        server.connect(address[len("unix:"):])
        return server
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise ValueError(f"{address} is neither HOST:PORT nor unix:PATH")
    return socket.create_connection((host.strip("[]"), int(port)))


def receive(server: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        part = server.recv(size - len(data))
        if not part:
            raise ConnectionError("the server closed the connection")
        data += part
    return data


def call(server: socket.socket, **body: Any) -> Any:
    """Sends one Request and returns its Response."""
    request = pb.Request(id=1, **body).SerializeToString()
    server.sendall(len(request).to_bytes(4, "big") + request)
    size = int.from_bytes(receive(server, 4), "big")
    if size > 4 << 20:
        raise ConnectionError("the answer is not a Ribbon frame")
    response = pb.Response.FromString(receive(server, size))
    if response.HasField("error"):
        raise RuntimeError(response.error.message)
    return response


def settle(server: socket.socket, events: list[Any]) -> Any:
    """Sends inputs, and returns the Outputs that hold once the drive has acted on them."""
    outputs = call(server, batch=pb.Batch(events=events)).result.forecast[-1]
    for line in pb.READY, pb.SEEK_COMPLETE:
        if not outputs.levels >> line & 1:
            raise RuntimeError(f"the drive does not assert {pb.Line.Name(line)}")
    return outputs


def seek(server: socket.socket, cylinder: int, head: int) -> Any:
    """Selects drive 1 and the head, waits for it to spin up, and steps in from cylinder 0."""
    lines = 1 << pb.SELECT1 | head << pb.HEAD0 | 1 << pb.DIRECTION_IN
    ready = settle(server, [pb.Event(lines=lines)])
    events = []
    for step in range(cylinder):
        time = ready.time + SETUP_NS + step * STEP_PERIOD_NS
        events += [pb.Event(time=time, lines=lines | 1 << pb.STEP), pb.Event(delay=STEP_NS, lines=lines)]
    return settle(server, events) if events else ready


def next_index(outputs: Any, time: int) -> int:
    """Returns the first rise of INDEX after `time`."""
    for train in outputs.trains:
        if train.lines >> pb.INDEX & 1:
            slots = outputs.turns * train.slots  # in a period
            slot = (time + outputs.phase) * slots // outputs.period + 1
            slot += (train.first - slot) % train.slots
            return int(-(-slot * outputs.period // slots) - outputs.phase)
    raise RuntimeError("the drive gives no INDEX")


def read_cells(server: socket.socket, time: int, count: int) -> Any:
    return call(server, batch=pb.Batch(events=[pb.Event(time=time, read_cells=count)])).result.transfers[0]


def read_track(server: socket.socket, name: str, cylinder: int, head: int, out: Path) -> None:
    call(server, hello=pb.Hello(version=1, client="read_track.py"))
    drive = call(server, attach=pb.Attach(drives=[pb.Attach.Plug(address=1, name=name)])).attached.drives[0]
    if drive.cable != "ST-506":
        raise ValueError(f"{name} has a {drive.cable} cable, not ST-506")
    if not (0 <= cylinder < drive.cylinders and 0 <= head < drive.heads):
        raise ValueError(f"{name} has cylinders 0 to {drive.cylinders - 1} and heads 0 to {drive.heads - 1}")

    settled = seek(server, cylinder, head)
    start = next_index(settled, settled.time)
    turn = next_index(settled, start) - start

    # A trial read gives the track's own rate. It leaves the clock alone, so the same turn can be read again.
    trial = read_cells(server, start, drive.track_cells)
    cells = read_cells(server, start, round(drive.track_cells * turn / (trial.end - start))).cells

    out.write_bytes(cells.data)
    print(f"{name}: cylinder {cylinder}, head {head}: {cells.count} cells in {turn} ns from INDEX at {start} ns")
    call(server, detach=pb.Empty())


def main() -> None:
    if len(sys.argv) != 6:
        sys.exit("usage: read_track.py ADDRESS DRIVE CYLINDER HEAD OUT")
    address, name, cylinder, head, out = sys.argv[1:]
    try:
        with connect(address) as server:
            read_track(server, name, int(cylinder), int(head), Path(out))
    except Exception as error:  # including protobuf's DecodeError
        sys.exit(f"read_track.py: {error}")


if __name__ == "__main__":
    main()
