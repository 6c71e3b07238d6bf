"""Running the real programs: a server in the background, and `ribbon` against it."""
import json
import os
import re
import resource
import select
import signal
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("RIBBON_SAMPLES", ROOT.parent / "shared"))
BUILD = Path(os.environ.get("RIBBON_BUILD", ROOT / "build"))
RIBBOND = str(BUILD / "ribbond")
RIBBON = str(BUILD / "ribbon")
SANITIZED = bool(os.environ.get("RIBBON_SANITIZE"))
PATIENCE = int(os.environ.get("RIBBON_PATIENCE", 120))  # seconds; only a hang takes this long

# A sanitizer's finding must not look like one of the programs' own exit statuses.
SANITIZER_STATUS = 99
for _name in ("ASAN_OPTIONS", "UBSAN_OPTIONS", "TSAN_OPTIONS"):
    os.environ[_name] = f"exitcode={SANITIZER_STATUS}"
for _name in ("RIBBON_SERVER", "RIBBON_KEY_FILE"):
    os.environ.pop(_name, None)


def run(*command, status=0, **options):
    """Runs a program and checks its exit status, unless that is None."""
    options.setdefault("text", True)
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    done = subprocess.run([str(word) for word in command], capture_output=True, timeout=PATIENCE,
                          **options)
    assert done.returncode != SANITIZER_STATUS, done.stderr
    assert status is None or done.returncode == status, f"{done.returncode}: {done.stderr[-2000:]}"
    return done


def python_environment(**more):
    """For a program that uses the Python package, with this build."""
    return {**os.environ, "PYTHONPATH": str(ROOT / "client_lib/python"), "RIBBON_LIBRARY": str(BUILD / "libribbon.so"),
            "RIBBOND": RIBBOND, "PYTHONDONTWRITEBYTECODE": "1", **more}


def eventually(condition):
    """Waits for something that another process is about to do."""
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


def read_line(stream):
    assert select.select([stream], [], [], PATIENCE)[0], "no output came"
    return stream.readline().decode()


def times(output):
    return [int(t) for t in re.findall(r"^t=(\d+)", output, re.M)]


def data(output):
    """What each `read` of a script gave."""
    return [bytes.fromhex(cells) for cells in re.findall(r" data=([0-9a-f]*)", output)]


def broken_rules(stderr):
    return re.findall(r"^timing: t=\d+ (\S+)", stderr, re.M)


class Server:
    def __init__(self, *drives, args=(), listen="127.0.0.1:0", inside=(), **options):
        command = [*inside, RIBBOND, *map(str, args)] + (["--listen", listen] if listen else [])
        for drive in drives:
            command += ["--drive", drive]
        self.log_path = Path(f"ribbond-{time.monotonic_ns()}.log").resolve()
        with open(self.log_path, "wb") as log:
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, bufsize=0,
                                            stdout=subprocess.PIPE, stderr=log, **options)
        self.client_args = []
        self.address = self.next_address()

    def next_address(self):
        line = read_line(self.process.stdout)
        assert line.startswith("ribbond: listening on "), self.log
        return line.split(" on ", 1)[1].rstrip("\n")

    @property
    def log(self):
        return self.log_path.read_text()

    def command(self, *words):
        return [RIBBON, *map(str, words), "--server", self.address, *self.client_args]

    def ribbon(self, *words, **options):
        return run(*self.command(*words), **options)

    def script(self, text, *words, drives=("1=d",), **options):
        Path("script.bus").write_text(text)
        return self.ribbon("run", *(f"--drive={d}" for d in drives), *words, "script.bus", **options)

    def dump(self, layout, *words, name="d", **options):
        return self.ribbon("dump", name, "-", "--layout", layout, *words, text=False,
                           **options).stdout

    def restore(self, layout, content, *words, name="d", **options):
        Path("restore.img").write_bytes(content)
        return self.ribbon("restore", name, "restore.img", "--layout", layout, *words, **options)

    def listing(self):
        return {drive["name"]: drive for drive in json.loads(self.ribbon("list", "--json").stdout)}

    def snapshots(self, name="d"):
        return {found["name"]: found for found in json.loads(self.ribbon("snapshot", "list", name, "--json").stdout)}

    @property
    def environment(self):
        """For a program that finds its server as under `ribbond --run`."""
        return {**os.environ, "RIBBON_SERVER": self.address}

    def reload(self, config, outcome="reloaded", path="lab.ini"):
        before = self.log.count(outcome)
        Path(path).write_text(config)
        self.process.send_signal(signal.SIGHUP)
        eventually(lambda: self.log.count(outcome) > before)

    def fill_disk(self):
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (4096, -1))

    def make_room(self):
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (-1, -1))

    def stop(self, how=signal.SIGTERM, status=0):
        if self.process.stdout.closed:
            return
        self.process.send_signal(how)
        found = self.process.wait(PATIENCE)
        self.process.stdout.close()
        assert found == status, self.log

    def kill(self):
        self.stop(signal.SIGKILL, -signal.SIGKILL)


class Console:
    """`ribbon run -`, fed a few statements at a time."""

    def __init__(self, server, *words, drives=("1=d",)):
        command = server.command("run", *(f"--drive={d}" for d in drives), *words, "-")
        self.process = subprocess.Popen(command, bufsize=0, stdin=subprocess.PIPE,
                                        stdout=subprocess.PIPE, stderr=subprocess.PIPE)

    def ask(self, statements):
        """Sends statements of which only the last prints, and returns its line."""
        self.process.stdin.write(statements.encode() + b"\n")
        return read_line(self.process.stdout).strip()

    def finish(self, statements="", status=0):
        _, errors = self.process.communicate(statements.encode(), timeout=PATIENCE)
        assert self.process.returncode == status, errors
        return errors.decode()

    def kill(self):
        self.process.kill()
        self.process.communicate()
