"""The wire protocol, from a client that shares nothing with libribbon."""
import random
import re
import struct

import pytest

from support.harness import ROOT, data, eventually
from support.wire import Wire, code, frame, mask, message, request


@pytest.fixture
def wire(server):
    return Wire(server, attach="d")


def test_the_proto_and_the_c_headers_agree():
    def numbers(header, name):
        text = (ROOT / "include" / "ribbon" / header).read_text()
        body = text.split(f"#define RIBBON_{name}_MAP(X)")[1].split("\n\n")[0]
        return {key: int(number) for key, number in re.findall(r"X\((?:ERR_)?(\w+), (\d+)", body)}

    lines = numbers("signals.h", "LINE")
    lines.update({f"{name}_AT_1": bit for name, bit in numbers("signals.h", "RADIAL").items()})
    assert {name: mask(name).bit_length() - 1 for name in lines} == lines
    assert dict(message("Fault").Kind.items()) == {"NONE": 0, **numbers("signals.h", "FAULT")}
    assert dict(message("Error").Code.items()).items() <= numbers("status.h", "STATUS").items()


def test_a_seek_is_forecast_and_then_reported(wire):
    ready = mask("READY", "SELECTED_AT_1")
    lines = mask("SELECT1", "DIRECTION_IN")
    result = wire.batch({"time": 0, "lines": lines}, {"delay": 1000, "lines": lines | mask("STEP")},
                        {"delay": 200, "lines": lines})
    assert (result.applied, result.clock) == (3, 1200)
    assert [(o.time, o.levels) for o in result.forecast] == [
        (1200, ready | mask("SEEK_COMPLETE")), (1500, ready), (7_001_000, ready | mask("SEEK_COMPLETE"))]
    year = 365 * 86400 * 10**9
    later = wire.batch(advance_to=year)
    assert list(later.changes) == list(result.forecast)[1:] and later.clock == year
    outputs, = later.forecast
    index, = outputs.trains
    assert (index.lines, index.width, index.count) == (mask("INDEX"), 200_000, 1)
    assert outputs.period * 60 == outputs.turns * 10**9


def test_cells_and_flux_are_the_same_track(wire):
    select, gate = mask("SELECT1"), mask("WRITE_GATE")
    result = wire.batch({"lines": select | gate},
                        {"write_cells": {"count": 12, "data": b"\x44\x8f"}},
                        {"write_flux": {"intervals": [50, 300, 200]}}, {"lines": select},
                        {"time": 50_000_000, "read_cells": 18},
                        {"time": 50_000_000, "read_flux": {"duration": 5000, "most": 4}})
    assert [t.event for t in result.transfers] == [1, 2, 4, 5]
    assert result.transfers[2].cells.data == b"\x44\x89\x40"
    assert list(result.transfers[3].flux.intervals) == pytest.approx([150, 400, 300, 400], abs=1)
    assert result.clock == result.transfers[1].end == pytest.approx(1750, abs=1)


@pytest.mark.parametrize("event, error, cause", [
    ({"time": 99, "lines": 0}, "TIME", "time went backwards: t=99"),
    ({"time": 99, "read_cells": 1}, "TIME", "backwards"),
    ({"time": 2**64 - 1, "lines": 0}, "LIMIT", "73 years"),
    ({"delay": 2**64 - 1, "lines": 0}, "LIMIT", "73 years"),
    ({"lines": 1 << 32}, "INVALID", "READY is not an input"),
    ({"lines": 1 << 45}, "INVALID", "unknown signal"),
    ({"time": 200}, "PROTOCOL", "unknown kind"),
    ({"read_cells": 2**32 - 1}, "LIMIT", "limit is 1048576"),
    ({"read_flux": {"duration": 2**31}}, "LIMIT", "1 s"),
    ({"write_cells": {"count": 2**32 - 1, "data": b""}}, "PROTOCOL", "cannot be in 0 bytes"),
    ({"power": {"address": 3}}, "INVALID", "address 3"),
    ({"fault": {"kind": 999}}, "INVALID", "unknown fault"),
])
def test_a_bad_event_stops_its_batch_and_nothing_else(wire, event, error, cause):
    response = wire.call(id=7, batch={"events": [{"time": 100, "lines": 1}, event, {"lines": 0}]})
    assert (response.id, code(response)) == (7, error)
    assert response.error.message.startswith("event 1: ") and cause in response.error.message
    assert (response.result.applied, response.result.clock) == (1, 100)
    assert wire.batch().forecast[0].levels & mask("READY")


def test_batches_past_a_limit(wire):
    assert code(wire.call(batch={"events": [{"lines": 0}] * 65537})) == "LIMIT"
    response = wire.call(batch={"events": [{"read_cells": 2**20}] * 1000})
    assert code(response) == "LIMIT" and len(response.result.transfers) == response.result.applied > 0
    starving = {"write_flux": {"intervals": [9000] * 2**18}}
    assert code(wire.call(batch={"events": [{"lines": mask("SELECT1", "WRITE_GATE")}, starving]})) == "LIMIT"
    assert code(wire.call(batch={"advance_to": 5})) == "TIME"
    wire.ok(detach={})


def test_requests_out_of_turn(server):
    wire = Wire(server, hello=False)
    attach = {"drives": [{"address": 1, "name": "d"}]}
    for fields, error in [
        ({"list": {}}, "STATE"), ({"hello": {"version": 0}}, "VERSION"), ({}, "PROTOCOL"),
        ({"hello": {"version": 9}}, "OK"), ({"hello": {"version": 1}}, "STATE"),
        ({"batch": {}}, "STATE"), ({"sync": {}}, "STATE"), ({"detach": {}}, "STATE"),
        ({"attach": {}}, "INVALID"), ({"attach": {"drives": [{"name": "d"}]}}, "INVALID"),
        ({"attach": attach}, "OK"), ({"attach": attach}, "STATE"), ({"detach": {}}, "OK"),
        ({"attach": attach}, "OK"),
    ]:
        assert code(wire.call(**fields)) == error, fields


@pytest.mark.parametrize("junk, error", [
    (frame(b"\xff" * 20), "PROTOCOL"), (struct.pack(">I", 2**22 + 1), "LIMIT"),
    (b"GET / HTTP/1.1\r\n\r\n", "LIMIT"),
    (frame(b"\x2a\x80\x80\xf0\x01" + b"\x0a\x00" * (0x3C0000 // 2)), "LIMIT"),
], ids=["garbage", "too-long", "http", "two-million-events"])
def test_a_malformed_frame_ends_one_connection(server, wire, junk, error):
    other = Wire(server)
    other.socket.sendall(junk)
    response = other.receive()
    assert code(response) == error and "frame" in response.error.message
    assert other.receive() is None and "frame" in server.log
    wire.ok(ping={})


def test_frames_in_pieces_and_in_crowds(wire):
    for byte in request(id=1, ping={}):
        wire.socket.sendall(bytes([byte]))
    wire.socket.sendall(b"".join(request(id=n, batch={"events": [{"read_cells": 2**20}]})
                                 for n in range(2, 200)))
    assert [wire.receive().id for _ in range(1, 200)] == list(range(1, 200))


def test_a_client_that_never_reads_holds_nobody_up(server, wire):
    wire.socket.sendall(request(batch={"events": [{"read_cells": 2**20}] * 20}) * 300)
    server.ribbon("ping")
    wire.close()
    eventually(lambda: "released drive d" in server.log)


def test_writes_count_though_the_client_has_gone(server, wire):
    write = {"write_cells": {"count": 16, "data": b"\x44\x89"}}
    wire.socket.sendall(request(batch={"events": [{"lines": mask("SELECT1", "WRITE_GATE")}, write]}) + b"\0\0")
    wire.close()
    eventually(lambda: "released drive d" in server.log)
    assert data(server.script("set SELECT1=1\nread 32").stdout) == [b"\x44\x89\xaa\xaa"]


def test_a_clients_name_stays_on_its_line(server):
    wire = Wire(server, hello=False)
    wire.ok(hello={"version": 1, "client": "me\nribbond: forged %n"})
    wire.ok(attach={"drives": [{"address": 1, "name": "d"}]})
    assert "me\\x0aribbond: forged %n" in server.log and "\nribbond: forged" not in server.log


def test_mutated_requests(serve):
    server = serve("d=micropolis-1302,ephemeral=on")
    rng = random.Random(2)
    good = request(batch={"advance_to": 10**9, "events": [
        {"lines": mask("SELECT1", "WRITE_GATE")}, {"write_cells": {"count": 24, "data": b"abc"}},
        {"delay": 900, "write_flux": {"intervals": [200, 300]}}, {"fault": {"kind": 6, "value": 1}},
        {"read_flux": {"duration": 1000}}, {"power": {"on": False}}, {"read_cells": 99}]})[4:]
    outcomes = set()
    for _ in range(400):
        payload = bytearray(good)
        payload[rng.randrange(len(payload))] = rng.randrange(256)
        wire = Wire(server, attach="d")
        wire.socket.sendall(frame(payload))
        outcomes.add(code(wire.receive()))
        wire.close()
    assert {"OK", "PROTOCOL"} <= outcomes
