"""Things to put between a client and its server."""
import contextlib
import signal
import socket
import struct
import subprocess
import threading

from google.protobuf.message import DecodeError

from .harness import BUILD, read_line
from .wire import connect, frame, message


class Relay:
    """bench/relay.c, in front of a server, whose clients then go through it."""

    def __init__(self, server, delay_ms=0, cut_bytes=0, kbits=0):
        self.server, self.direct = server, server.address
        words = [BUILD / "bench" / "relay", server.address.split(":")[1], delay_ms, 0, cut_bytes, kbits]
        self.process = subprocess.Popen(list(map(str, words)), stdout=subprocess.PIPE, bufsize=0)
        self.address = server.address = f"127.0.0.1:{read_line(self.process.stdout).strip()}"

    def cut(self):
        self.process.send_signal(signal.SIGUSR1)

    def mend(self):
        self.process.send_signal(signal.SIGUSR2)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.server.address = self.direct
        self.process.terminate()
        said = self.process.communicate()[0]
        self.cuts, (self.up, self.down) = said.count(b"cut"), map(int, said.split()[-2:])


class Meddler:
    """Passes connections on, and shows each message to a function that may change it."""

    def __init__(self, server, on_request=None, on_response=None, connections=1):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.requests = []
        threading.Thread(target=self.serve, args=(server.address, on_request, on_response, connections), daemon=True).start()
        server.address = "127.0.0.1:%d" % self.listener.getsockname()[1]

    def serve(self, address, on_request, on_response, connections):
        with self.listener:
            for _ in range(connections):
                client, upstream = self.listener.accept()[0], connect(address)
                threading.Thread(target=self.copy, args=(upstream, client, "Response", on_response), daemon=True).start()
                threading.Thread(target=self.copy, args=(client, upstream, "Request", on_request), daemon=True).start()

    def copy(self, source, target, kind, change):
        stream = source.makefile("rb")
        try:
            while header := stream.read(4):
                item = message(kind).FromString(stream.read(struct.unpack(">I", header)[0]))
                if kind == "Request":
                    self.requests.append(item)
                if change:
                    change(item)
                target.sendall(frame(item.SerializeToString()))
        except (OSError, DecodeError):
            pass
        with contextlib.suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)
