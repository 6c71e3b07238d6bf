"""A bare client of the wire protocol, on Google's protobuf."""
import functools
import socket
import struct
import tempfile

from google.protobuf import descriptor_pb2, message_factory

from .harness import PATIENCE, ROOT, run


@functools.cache
def _classes():
    with tempfile.NamedTemporaryFile() as out:
        run("protoc", f"-I{ROOT / 'proto'}", f"-o{out.name}", "ribbon.proto")
        files = descriptor_pb2.FileDescriptorSet.FromString(out.read()).file
    return message_factory.GetMessages(list(files))


def message(kind):
    return _classes()[f"ribbon.v1.{kind}"]


def mask(*names):
    lines = message("Request").DESCRIPTOR.file.enum_types_by_name["Line"].values_by_name
    return sum(1 << lines[name].number for name in names)


def code(response):
    return message("Error").Code.Name(response.error.code)


def frame(payload):
    return struct.pack(">I", len(payload)) + payload


def request(**fields):
    return frame(message("Request")(**fields).SerializeToString())


def connect(address):
    if address.startswith("unix:"):
        connection = socket.socket(socket.AF_UNIX)
        connection.settimeout(PATIENCE)
        connection.connect(address[5:])
        return connection
    host, port = address.rsplit(":", 1)
    return socket.create_connection((host.strip("[]"), int(port)), PATIENCE)


class Wire:
    def __init__(self, server, hello=True, attach=None):
        self.socket = connect(server.address)
        self.stream = self.socket.makefile("rb")
        if hello:
            self.ok(hello={"version": 1, "client": "wire test"})
        if attach:
            self.attached = self.ok(attach={"drives": [{"address": 1, "name": attach}]}).attached

    def receive(self):
        """The next response, or None once the server has closed the connection."""
        try:
            header = self.stream.read(4)
        except ConnectionResetError:
            return None
        if not header:
            return None
        return message("Response").FromString(self.stream.read(struct.unpack(">I", header)[0]))

    def call(self, **fields):
        self.socket.sendall(request(**fields))
        return self.receive()

    def ok(self, **fields):
        response = self.call(**fields)
        assert not response.HasField("error"), response.error.message
        return response

    def batch(self, *events, **fields):
        return self.ok(batch={"events": events, **fields}).result

    def close(self):
        self.stream.close()
        self.socket.close()
