"""Servers that come back, and writers to try them with."""
import signal

from .harness import Console
from .writes import tell, write

GRACE = "--limit=grace=100s"
LOST = "writes since the last sync may be lost"


class Restartable:
    """A server that comes back at the same address."""

    def __init__(self, serve, *drives, listen="127.0.0.1:0", args=(GRACE,)):
        self.serve, self.drives, self.args = serve, drives, args
        self.now = serve(*drives, listen=listen, args=args)
        self.listen = self.now.address

    def start(self, *drives):
        self.now = self.serve(*(drives or self.drives), listen=self.listen, args=self.args)
        return self.now

    def again(self, how=signal.SIGKILL):
        self.now.stop(how, 0 if how == signal.SIGTERM else -how)
        return self.start()


def paused_writer(server, *words, drives=("1=d",)):
    """One whose last write, to head 1, the server has not seen."""
    console = Console(server.now, *words, drives=drives)
    tell(console, write("4489") + "sync\n")
    server.now.process.send_signal(signal.SIGSTOP)
    tell(console, write("5224", 1))
    console.process.send_signal(signal.SIGSTOP)
    server.now.kill()
    return console


def wake(console, status=0):
    console.process.send_signal(signal.SIGCONT)
    return console.finish(status=status)
