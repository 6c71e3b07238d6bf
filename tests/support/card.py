"""A card as its host sees it, by way of the plugin's process, with a clock that only waiting moves."""
import socket
import struct
import subprocess

from .harness import BUILD

DATA, ERROR, COUNT, SECTOR, LOW, HIGH, SDH, STATUS, CONTROL = range(9)
OPEN, CLIENT_OPTION, CARD_OPTION, ADD_DRIVE, ATTACH, SYNC, DETACH, RESET, READ, WRITE = range(1, 11)
NEVER = 2**63 - 1


class Card:
    def __init__(self, server, kind, *drives):
        self.process = subprocess.Popen([BUILD / "mame/ribbon/card"], stdout=subprocess.PIPE)
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.connect(self.process.stdout.readline().strip())
        self.now, self.interrupt = 0, NEVER
        self.call(OPEN, text=kind)
        self.call(CLIENT_OPTION, text=f"server\0{server.address}")
        for address, name in enumerate(drives, 1):
            self.call(ADD_DRIVE, address, text=name)
        self.call(ATTACH)
        self.call(RESET)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()
        self.process.communicate()
        assert self.process.returncode == 0

    def call(self, verb, port=0, value=0, text=""):
        self.socket.sendall(struct.pack("=qBBBBHH", self.now, verb, 0, port, value, 0, len(text)) + text.encode())
        self.interrupt, _, value, _, size, problem = struct.unpack("=qqHHIQ", self.process.stdout.read(32))
        self.process.stdout.read(size)
        assert not problem, self.process.stdout.read(problem).decode()
        return value

    def __getitem__(self, port):
        return self.call(READ, port)

    def __setitem__(self, port, value):
        self.call(WRITE, port, value)

    def take(self, size=512):
        return bytes(self[DATA] for _ in range(size))

    def give(self, content):
        for byte in content:
            self[DATA] = byte

    def wait(self):
        """For the interrupt, as a BIOS does. Gives the status."""
        assert self.interrupt != NEVER
        self.now = max(self.now, self.interrupt)
        status = self[STATUS]
        assert self.interrupt == NEVER and not status & 0x80
        return status

    def command(self, code, cylinder=0, head=0, sector=1, count=1, sdh=0xA0):
        for port, value in zip(range(COUNT, CONTROL), (count & 255, sector, cylinder & 255, cylinder >> 8, sdh | head, code)):
            self[port] = value

    def address(self):
        return self[HIGH] << 8 | self[LOW], self[SDH] & 15, self[SECTOR], self[COUNT]
