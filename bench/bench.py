"""Measures each of Ribbon's speed targets beside its yardstick, in one run.

    bench.py BUILD [ROW]...

docs/performance.md has the method. The result is a Markdown table; a missed target says so, and makes the exit status 1.
"""
import contextlib
import os
import random
import shutil
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

BUILD = Path(sys.argv[1]).resolve()
LAYOUT = "wd1010-ecc,sectors=17,size=512,first=0"
SIZE = 830 * 6 * 17 * 512
ROUND_TRIP = 0.050
RUNS = 5
SHORT_RUNS = 41  # of a tenth of a second, in which the scheduler's luck counts for much
HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parent / "examples/mame"

Word = str | Path
missed: list[str] = []


def run(*command: Word) -> str:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{command[0]} failed: {done.stderr}")
    return done.stdout


def timed(*command: Word) -> float:
    start = time.perf_counter()
    run(*command)
    return time.perf_counter() - start


def medians(*jobs: Callable[[], float], turns: int = RUNS) -> list[float]:
    """The jobs take turns, so that they meet the same machine."""
    return [statistics.median(times) for times in zip(*([job() for job in jobs] for _ in range(turns)))]


def figures(program: str) -> dict[str, list[float]]:
    lines = (line.split() for line in run(BUILD / "bench" / program).splitlines())
    return {name: [float(n) for n in numbers] for name, *numbers in lines}


def report(measure: str, result: str, target: str, met: bool) -> None:
    if not met:
        missed.append(measure)
    print(f"| {measure} | {result} | {target} | {'met' if met else 'MISSED'} |", flush=True)


@contextlib.contextmanager
def background(*command: Word) -> Iterator["subprocess.Popen[str]"]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def first_line(process: "subprocess.Popen[str]") -> str:
    assert process.stdout
    return process.stdout.readline().strip()


@contextlib.contextmanager
def server(drives: Sequence[str], keyed: bool = True) -> Iterator[int]:
    """Runs one, points RIBBON_SERVER at it, and gives its process id."""
    options = [f"--drive={drive}" for drive in drives] + ["--key=bench.key"] * keyed
    os.environ["RIBBON_KEY_FILE"] = os.path.abspath("bench.key") * keyed
    with background(BUILD / "ribbond", "--listen=127.0.0.1:0", *options) as process:
        os.environ["RIBBON_SERVER"] = first_line(process).split()[-1]
        yield process.pid


@contextlib.contextmanager
def distant(jitter_ms: int = 0, kbits: int = 0, round_trip: float = ROUND_TRIP) -> Iterator["subprocess.Popen[str]"]:
    direct = os.environ["RIBBON_SERVER"]
    with background(BUILD / "bench" / "relay", direct.split(":")[1], f"{round_trip * 500:.0f}",
                    str(jitter_ms), "0", str(kbits)) as relay:
        os.environ["RIBBON_SERVER"] = f"127.0.0.1:{first_line(relay)}"
        yield relay
    os.environ["RIBBON_SERVER"] = direct


def cpu_seconds(pid: int) -> float:
    threads = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9


def peak_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def dump(layout: str = LAYOUT) -> float:
    Path("out.img").unlink(missing_ok=True)
    return timed(BUILD / "ribbon", "dump", "st506", "out.img", "--layout", layout)


def restore() -> float:
    Path("new.rbn").unlink(missing_ok=True)
    address = os.environ["RIBBON_SERVER"]
    with server(["st506=micropolis-1304,image=new.rbn"]):
        took = timed(BUILD / "ribbon", "restore", "st506", "in.img", "--layout", LAYOUT)
    os.environ["RIBBON_SERVER"] = address
    return took


def free_port() -> str:
    with socket.create_server(("127.0.0.1", 0)) as free:
        return str(free.getsockname()[1])


def whole_disk() -> None:
    port = free_port()

    def copy() -> float:
        Path("nbd.img").unlink(missing_ok=True)
        return timed("nbdcopy", "--synchronous", "--no-extents", "--request-size=8192",
                     f"nbd://127.0.0.1:{port}", "nbd.img")

    def far_dump() -> float:
        with distant():
            dump()  # for the relay to have its memory
            return dump()

    with background("nbdkit", "-f", "-i", "127.0.0.1", "-p", port, "file", "in.img"), \
            server(["st506=micropolis-1304,image=disk.rbn"]):
        ours, theirs, written, far = medians(dump, copy, restore, far_dump, turns=15)
    assert Path("out.img").read_bytes() == Path("in.img").read_bytes() == Path("nbd.img").read_bytes()
    report("`dump` of a Micropolis 1304", f"{ours:.2f} s; nbdcopy {theirs:.2f} s: {ours / theirs:.2f}×",
           "at most 0.6×", ours <= 0.6 * theirs)
    report("`restore`, verified and durable", f"{written:.2f} s: {written / ours:.2f}× the dump",
           "at most 3×", written <= 3 * ours)
    trips = (far - ours) / ROUND_TRIP
    report("the dump at 50 ms", f"{far:.2f} s: {trips:.1f} round trips longer", "at most 7", trips <= 7)


def carried(*command: Word) -> float:
    """Its bytes both ways, over the size of the disk's sectors."""
    with distant(round_trip=0) as relay:
        run(*command)
        relay.terminate()
        return sum(map(int, first_line(relay).split()[1:])) / SIZE


def sizes() -> None:
    Path("empty.img").write_bytes(bytes(SIZE))
    for name, image, wire, file in (("an empty, formatted disk", "empty.img", 0.08, 0.08), ("random data", "in.img", 1.1, 1.3)):
        with server([f"st506=micropolis-1304,image={image}-sizes.rbn"]):
            up = carried(BUILD / "ribbon", "restore", "st506", image, "--layout", LAYOUT)
            down = carried(BUILD / "ribbon", "dump", "st506", "out.img", "--layout", LAYOUT)
        assert Path("out.img").read_bytes() == Path(image).read_bytes()
        stored = os.path.getsize(f"{image}-sizes.rbn") / SIZE
        report(f"bytes on the wire for {name}", f"`dump` {down:.3f}× its sectors; `restore` {up:.3f}×", f"at most {wire}×", max(up, down) <= wire)
        report("its `.rbn`", f"{stored:.3f}×", f"at most {file}×", stored <= file)


def mirror() -> None:
    def some(paths: Iterable[Path]) -> bytes:
        content = bytearray()
        for path in sorted(paths):
            if len(content) < SIZE // 6 and path.is_file() and not path.is_symlink() and os.access(path, os.R_OK):
                content += path.read_bytes()[:1 << 18]
        assert len(content) >= SIZE // 6, "this machine has too few programs or headers"
        return bytes(content[:SIZE // 6])

    Path("third.img").write_bytes(some(Path("/usr/bin").iterdir()) + some(Path("/usr/include").rglob("*.h")))
    with server(["st506=micropolis-1304,image=third.rbn"]):
        run(BUILD / "ribbon", "restore", "st506", "third.img", "--layout", LAYOUT, "--pad")
        with distant(kbits=20_000):
            took = figures("mirror")["mirror"][0]
    report("mirroring a disk that is a third full, at 20 Mbit/s and 50 ms", f"{took:.1f} s; its sectors alone would take {SIZE * 8 / 20e6:.0f} s",
           "under 5 s", took < 5)


@contextlib.contextmanager
def mounted(*command: Word) -> Iterator[None]:
    """Runs a command that puts the disk at mnt/disk.img."""
    Path("mnt").mkdir(exist_ok=True)
    with background(*command) as process:
        while not os.path.exists("mnt/disk.img"):
            assert process.poll() is None, f"{command[0]} cannot mount"
            time.sleep(0.001)
        yield
        run("fusermount3", "-u", "mnt")
        process.wait()


def mount() -> None:
    port = free_port()
    ours: list[Word] = [BUILD / "ribbon", "mount", "st506", "mnt/disk.img", "--layout", LAYOUT]

    def nbdfuse(at: str) -> list[Word]:
        return ["nbdfuse", "mnt/disk.img", f"nbd://127.0.0.1:{at}"]

    def copy(command: Sequence[Word]) -> float:
        Path("out.img").unlink(missing_ok=True)
        start = time.perf_counter()
        with mounted(*command):
            run("cp", "mnt/disk.img", "out.img")
        took = time.perf_counter() - start
        assert Path("out.img").read_bytes() == Path("in.img").read_bytes()
        return took

    def scatter(command: Sequence[Word]) -> float:
        places = random.Random(1).sample(range(0, SIZE - 4096, 4096), 1000)
        with mounted(*command), open("mnt/disk.img", "rb", buffering=0) as disk:
            start = time.perf_counter()
            for place in places:
                os.pread(disk.fileno(), 4096, place)
            return (time.perf_counter() - start) / len(places)

    drives = ["st506=micropolis-1304,image=disk.rbn"]
    with background("nbdkit", "-f", "-i", "127.0.0.1", "-p", port, "file", "in.img"):
        with server(drives, keyed=False):
            near, theirs = medians(lambda: copy(ours), lambda: copy(nbdfuse(port)), turns=SHORT_RUNS)
        with server(drives):
            sealed = medians(lambda: copy(ours), turns=SHORT_RUNS)[0]
            with distant():
                far = scatter([*ours, "--mirror"])
        with background(BUILD / "bench" / "relay", port, f"{ROUND_TRIP * 500:.0f}") as relay:
            their_far = scatter(nbdfuse(first_line(relay)))
    report("`mount`: copying that disk, both in clear", f"{near:.2f} s; nbdfuse {theirs:.2f} s: {near / theirs:.2f}×; encrypted {sealed:.2f} s",
           "at most 1.5×", near <= 1.5 * theirs)
    report("`mount`: a random 4 KiB at 50 ms, with `mirror`", f"{far * 1e3:.2f} ms; nbdfuse {their_far * 1e3:.1f} ms: {their_far / far:.0f}× as fast",
           "at least 20×", their_far >= 20 * far)


def decoding() -> None:
    def convert(*words: str) -> float:
        return timed(BUILD / "ribbon", "image", "convert", "--force", "disk.emu", "out.img", *words)

    run(BUILD / "ribbon", "image", "convert", "disk.rbn", "disk.emu")
    found, given = medians(convert, lambda: convert("--layout", LAYOUT))
    report("decoding that disk's `.emu`, among all layouts", f"{found:.2f} s; with its layout given {given:.2f} s: {found / given:.2f}×",
           "at most 1.5×", found <= 1.5 * given)


def random_reads() -> None:
    with server(["st506=micropolis-1304,image=disk.rbn"]), distant():
        found = figures("random_reads")
    for name, most in (("uncached", 1), ("cached", 0)):
        seconds, waits = found[name]
        report(f"a random sector at 50 ms, {name}", f"{seconds * 1e3:.2f} ms; {waits:.2f} round trips",
               f"at most {most}", waits <= most and seconds < (most + 0.2) * ROUND_TRIP)


def calls() -> None:
    with server(["st506=micropolis-1304,image=disk.rbn", "wren=cdc-9415-3-21", "priam=priam-3350"]):
        found = figures("calls")
    for key, name in (("read", "a 16-cell read"), ("wren-read", "a 16-bit read of a Wren"), ("pins", "a pin poll"),
                      ("wren-pins", "a pin poll of a Wren"), ("status", "a Priam status read")):
        ours, model = found[key]
        report(name, f"{ours:.1f} ns; the model {model:.1f} ns: {ours / model:.2f}×", "under 25 ns, and 1.5×",
               ours < 25 and ours <= 1.5 * model)
    ours, bare = found["exchange"]
    report("a plain-mode exchange", f"{ours / 1e3:.1f} µs; bare TCP {bare / 1e3:.1f} µs: {ours / bare:.2f}×",
           "at most 2×", ours <= 2 * bare)


def cables() -> None:
    def measure(clients: "subprocess.Popen[str]") -> tuple[str, bool, float]:
        assert first_line(clients) == "start"
        start, before = time.perf_counter(), cpu_seconds(pid)
        count, over, tail, worst, load = map(float, first_line(clients).split())
        own = (cpu_seconds(pid) - before) / (time.perf_counter() - start)
        return (f"{1 - over / count:.2%} of {count:.0f} under a turn late; 99.9th percentile {tail * 1e3:.1f} ms, worst {worst * 1e3:.0f} ms; "
                f"{own:.0%} of the server's core", over <= count / 1000 and worst <= 0.1, load)

    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    with server(["st506=micropolis-1304,image=disk.rbn,ephemeral=on"]) as pid:
        os.sched_setaffinity(0, cores - {min(cores)} or cores)
        with background(BUILD / "bench/cables") as clients:
            (whole, whole_met, load), (apart, apart_met, _) = measure(clients), measure(clients)
    os.sched_setaffinity(0, cores)
    name, target = "256 cables at their real rate, for 10 s", "99.9% under a turn, none over 100 ms"
    whole += f", and {load:.0%} of one for the clients"
    if whole_met or not apart_met or len(cores) > 2:
        report(name, whole, target, whole_met)
    else:
        print(f"| {name} | {whole} | {target} | the clients' one core is the limit |")
    report("the server apart, with nothing fetched ahead", apart, "the same", apart_met)


def pool(count: int) -> tuple[float, float, float]:
    """Seconds to start, megabytes, and CPU seconds in two idle seconds."""
    start = time.perf_counter()
    with server([f"d{i}=micropolis-1304,image=idle{i}.rbn" for i in range(count)]) as pid:
        started = time.perf_counter() - start
        time.sleep(0.2)
        before = cpu_seconds(pid)
        time.sleep(2)
        return started, peak_megabytes(pid), cpu_seconds(pid) - before


def idle() -> None:
    pool(1000)  # makes the files
    small, large = pool(100), pool(1000)
    report("1,000 idle drives with files", f"{large[1]:.0f} MB; {large[2] * 1e3:.1f} ms of CPU in 2 s",
           "under 100 MB, no CPU", large[1] < 100 and large[2] < 0.001)
    report_growth("drives", small[:2], large[:2])


def report_growth(what: str, small: Sequence[float], large: Sequence[float]) -> None:
    time_ratio, memory_ratio = (b / a for a, b in zip(small, large))
    report(f"ten times the {what}", f"{time_ratio:.1f}× the time, {memory_ratio:.1f}× the server's memory",
           "about 10× at most", max(time_ratio, memory_ratio) < 12)


def cost(job: Callable[[], float]) -> tuple[float, float]:
    with server(["st506=micropolis-1304,image=disk.rbn"]) as pid:
        return medians(job)[0], peak_megabytes(pid)


def growth() -> None:
    def pulses(count: int) -> float:
        Path("events.bus").write_text(f"set SELECT1=1\npulse HEAD0 10us {count} 20us\n")
        return timed(BUILD / "ribbon", "run", "--drive=1=st506", "events.bus")

    report_growth("events", cost(lambda: pulses(100_000)), cost(lambda: pulses(1_000_000)))
    report_growth("disk", cost(lambda: dump(LAYOUT + ",cylinders=83")), cost(dump))


def realtime() -> None:
    shutil.copy("disk.rbn", "live.rbn")
    shutil.copy("in.img", "live.img")
    with server(["st506=micropolis-1304,image=live.rbn"]):
        with distant(jitter_ms=10) as relay, background(BUILD / "bench/realtime", "60", "live.img") as bridge:
            assert first_line(bridge) == "ready"
            for pause, number in ((25, signal.SIGUSR1), (5, signal.SIGUSR2)):
                time.sleep(pause)
                relay.send_signal(number)
            found = {name: [int(n) for n in rest] for name, *rest in map(str.split, bridge.communicate()[0].splitlines())}
            assert bridge.returncode == 0
        dump()
    kept = Path("out.img").read_bytes() == Path("live.img").read_bytes()
    report("real time for 60 s, at 50 ms with jitter and a 5 s cut",
           "{} wrong sectors, {} waits, {}".format(*found["wrong"], "every write kept" if kept else "WRITES LOST"),
           "none wrong or lost", kept and found["wrong"] == [0, 0])
    for key, name in (("calls", "its calls on pins and words"), ("blocks", "its calls on whole sectors and tracks"),
                      ("empty", "an empty loop beside them")):
        figures_text = "median {} ns, 99.9th percentile {} ns, worst {} ns, of {}".format(*found[key])
        if key == "calls":
            report(name, figures_text, "99.9th under 1 µs", found[key][1] < 1000)
        else:
            print(f"| {name} | {figures_text} | | |")


def mame() -> None:
    """The guest reads eight cylinders over and over, and the console notes the wall clock after each pass."""
    def speed() -> float:
        run(EXAMPLES / "run", BUILD / "mame", HERE / "guest.asm", "ribbon.cfg")
        (first, first_wall), *_, (last, last_wall) = (map(float, line.split()) for line in open("guest.times"))
        return (last - first) / (last_wall - first_wall)

    def far_speed() -> float:
        with distant():
            return speed()

    Path("ribbon.cfg").write_text("type = wd1010\nbase = 0x20\ndrive1 = st506\n")
    with server(["st506=micropolis-1304,image=disk.rbn,ephemeral=on"]):
        near, far = medians(speed, far_speed)
    report("MAME on a disk-heavy guest, warm", f"{near:.0%} of real speed; at 50 ms {far:.0%}: {far / near:.2f}×",
           "within 10%", abs(far / near - 1) < 0.1)


def main() -> None:
    rows = {row.__name__: row for row in (whole_disk, sizes, mirror, mount, decoding, random_reads, calls, cables, idle, growth, realtime, mame)}
    if set(sys.argv[2:]) - set(rows):
        sys.exit(f"the groups are {', '.join(rows)}")
    with tempfile.TemporaryDirectory(dir=BUILD) as folder, contextlib.chdir(folder):
        run(BUILD / "ribbon", "keygen", "bench.key")
        Path("in.img").write_bytes(random.Random(1).randbytes(SIZE))
        with server(["st506=micropolis-1304,image=disk.rbn"]):
            run(BUILD / "ribbon", "restore", "st506", "in.img", "--layout", LAYOUT)
        print("| measure | result | target | |\n|---|---|---|---|")
        for name in sys.argv[2:] or rows:
            rows[name]()
    if missed:
        sys.exit(f"missed: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
