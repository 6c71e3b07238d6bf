"""Servers that come back, and writers to try them with."""
import signal

from .harness import Console, data, read_line

DRIVE = "d=micropolis-1302,image=d.rbn"
GRACE = "--limit=grace=100s"
HASTY_STEPS = "set SELECT1=1 DIRECTION_IN=1\nwait 1ms\n" + "set STEP=1\nwait 600ns\nset STEP=0\nwait 600ns\n" * 2 + "wait 30ms\n"
LOST = "writes since the last sync may be lost"


def write(cells, head=0, address=1):
    selects = " ".join(f"SELECT{n}={int(n == address)}" for n in (1, 2))
    return f"set {selects} HEAD0={head}\nwait 1ms\nuntil INDEX=1\nset WRITE_GATE=1\nwrite {cells} 4\nset WRITE_GATE=0\nwait 1ms\n"


def first_cells(server, head=0, name="d"):
    script = f"set SELECT1=1 HEAD0={head}" + " MOTOR_ON=1" * (name == "f")
    return data(server.script(script + "\nwait 1s\nuntil INDEX=0\nuntil INDEX=1\nread 16", drives=[f"1={name}"]).stdout)[0].hex()


def tell(console, statements):
    """Returns once the client has accepted them."""
    line = console.ask(statements + "print TRACK0")
    while "TRACK0" not in line:
        line = read_line(console.process.stdout)
        assert line, console.process.stderr.read()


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
