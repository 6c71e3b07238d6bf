"""Short scripts that write a few cells, and read them back."""
from .harness import data, read_line

DRIVE = "d=micropolis-1302,image=d.rbn"
WRITE = "set SELECT1=1 WRITE_GATE=1\nwrite 4489 100\nset WRITE_GATE=0\nwait 20us\n"
HASTY_STEPS = "set SELECT1=1 DIRECTION_IN=1\nwait 1ms\n" + "set STEP=1\nwait 600ns\nset STEP=0\nwait 600ns\n" * 2 + "wait 30ms\n"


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
