"""`ribbon run`: the script language, its errors, and traces."""
import re
from pathlib import Path

import pytest

from support.harness import Console, data, run, times

SCRIPT = """\
# A comment, with \u00e9 and \U0001f4be
Set select1=1  Direction_In = 1
\twait 2US

pulse STEP 5us 3 20us # 45 us
print step SEEK_COMPLETE selected@1
wait 1.5ms
until READY=1
expect TRACK0=0 READY=1
"""
OUTPUT = "t=47000 STEP=0 SEEK_COMPLETE=0 SELECTED@1=1\nt=1547000 READY=1\n"


@pytest.mark.parametrize("content", [
    SCRIPT.encode(), SCRIPT.rstrip().encode(), SCRIPT.encode("utf-8-sig"),
    SCRIPT.replace("\n", "\r\n").encode(), SCRIPT.replace("\n", "\r").encode(),
    SCRIPT.replace("\n", "\r\n").encode("utf-16"), ("\ufeff" + SCRIPT).encode("utf-16-be"),
    SCRIPT.encode("utf-16-le"), SCRIPT.encode("cp1252", "replace"),
    SCRIPT.replace(" ", "\u00a0").replace("us", "\u00b5s").encode(),
], ids=["plain", "no-newline", "bom", "crlf", "cr", "utf16", "utf16be", "utf16-bare", "cp1252", "pasted"])
def test_scripts_as_people_save_them(server, content):
    Path("my script.BUS").write_bytes(content)
    assert server.ribbon("run", "--drive", "1=d", "--strict", "my script.BUS").stdout == OUTPUT
    assert server.ribbon("run", "--drive", "1=d", "-", input=content, text=False).stdout == OUTPUT.encode()


@pytest.mark.parametrize("statement, cause", [
    ("jump 3", "unknown statement 'jump'"), ("set STEEP=1", "unknown signal 'STEEP'"),
    ("set STEP=2", "=0 or =1"), ("set STEP", "=0 or =1"), ("set STEP=1 STEP=0", "both"),
    ("set READY=1", "READY is an output"), ("print RTZ", "no signal RTZ"),
    ("wait", "too few"), ("wait 5", "not a duration"), ("wait -1us", "not a duration"),
    ("wait 0.5ns", "whole number"), ("wait 99999999999999999999s", "limit"),
    ("wait 1us 2us", "unexpected '2us'"), ("pulse STEP 5us 2 5us", "period"),
    ("pulse STEP 1us 99999999999 2us", "limit"), ("read 99999999999", "limit"), ("read -1", "count"),
    ("write xyz", "not hexadecimal"), ("write aa 99999999999", "limit"),
    ("writeflux 200 0", "interval"), ("writeflux @nothing", "cannot read nothing"),
    ("fault gremlin on", "unknown fault"), ("power 1 3", "no drive at address 3"),
    ("set \x1b[2J=1", "\\x1b[2J"), ("set \0", "NUL"),
    pytest.param("write " + "a" * 5_000_000, "limit", id="long-line"),
])
def test_a_bad_script_runs_nothing(server, statement, cause):
    done = server.script(f"print READY\n\n{statement}\n", status=2)
    assert "script.bus: line 3: " in done.stderr and cause in done.stderr and done.stdout == ""


def test_a_failed_expect(server):
    done = server.script("set SELECT1=1\nwait 3us\nexpect READY=1 TRACK0=0\nprint READY", status=1)
    assert "line 3: t=3000: expected TRACK0=0 but found TRACK0=1" in done.stderr and not done.stdout


def test_a_failed_compare(server):
    done = server.script("set SELECT1=1\ncompare aaaaaaaa4489", status=1)
    assert "line 2: 32 cells after t=0: expected 4489 but found aaaa" in done.stderr


def test_until_has_a_limit(server):
    assert "line 1: until READY=1 timed out" in server.script("until READY=1", status=1).stderr
    assert "t=60000000000" in server.script("until STEP=1", status=1).stderr
    server.script("set SELECT1=1\nuntil INDEX=0 199999ns", status=1)
    assert times(server.script("set SELECT1=1\nuntil INDEX=0 200us").stdout) == [200000]


def test_a_timing_report_and_strict(server):
    script = "set SELECT1=1\npulse STEP 500ns 50 1500ns\nprint READY"
    line = ("timing: t=1500 step-period (drive 1, STEP to STEP): measured 1500 ns, "
            "required at least 2000 ns (Micropolis 1300 section 7.1.3)\n")
    assert server.script(script).stderr == line
    strict = server.script(script, "--strict", status=1)
    assert strict.stderr.startswith(line) and strict.stdout == "t=74000 READY=1\n"


def test_runs_of_cells_join_whatever_their_length(server):
    done = server.script("set SELECT1=1 WRITE_GATE=1\nwrite 4\nwrite 0x489 2\nset WRITE_GATE=0\n"
                         "until INDEX=0\nuntil INDEX=1\nread 5\nread 27\nread 0\nread 3000000")
    assert data(done.stdout)[:3] == [b"\x40", bytes.fromhex("91291340"), b""]
    assert times(done.stdout)[-1] == pytest.approx(16_666_667 + 300_003_200, rel=1e-4)


def test_readflux(server):
    done = server.script("set SELECT1=1 WRITE_GATE=1\nwriteflux 50, 200 300 400\nset WRITE_GATE=0\n"
                         "until INDEX=0\nuntil INDEX=1\nreadflux 1us")
    found = [int(n) for n in done.stdout.split("flux=")[1].split(",")]
    assert found == pytest.approx([50, 200, 300, 400], abs=1)


def test_standard_input_runs_as_it_arrives(server):
    console = Console(server)
    assert console.ask("set SELECT1=1\r\nprint READY\r") == "t=0 READY=1"
    assert console.ask("until INDEX=0") == "t=200000 INDEX=0"
    assert "stdin: line 4: unknown statement" in console.finish("oops\n", status=2)


def samples(path):
    """What sigrok makes of a trace: for each wire, one character for every 50 ns."""
    lines = run("sigrok-cli", "-I", "vcd:downsample=50", "-i", path, "-O", "bits:width=0").stdout
    wires = {}
    for name, bits in re.findall(r"^(\S+):([01 ]+)$", lines, re.M):
        wires[name] = wires.get(name, "") + bits.replace(" ", "")
    return wires


def test_sigrok_reads_the_trace(server):
    server.script("set SELECT1=1 DIRECTION_IN=1\nwait 2us\npulse STEP 5us 3 20us\n"
                  "until SEEK_COMPLETE=1\nuntil INDEX=1\nread 16\nset WRITE_GATE=1\n"
                  "write 4489\nwrite 0 40\nwrite 8\nset WRITE_GATE=0\nwait 1us\nexpect READY=0",
                  "--trace", "my trace.vcd", status=1)
    wires = samples("my trace.vcd")

    def pulses(name):
        return [(m.start() * 50, len(m[0]) * 50) for m in re.finditer("1+", wires[name])]

    assert pulses("STEP") == [(2000, 5000), (22000, 5000), (42000, 5000)]
    assert pulses("SEEK_COMPLETE")[0] == (0, 2500)
    assert [at for at, _ in pulses("INDEX")] == [0, 16_666_650]
    assert len(pulses("READ_DATA")) == 8 and len(pulses("WRITE_DATA")) == 6
    assert [width for _, width in pulses("WRITE_FAULT")] == [pytest.approx(8100, abs=50)]
    assert "0" not in wires["SELECTED@1"][:-8] and "1" not in wires["SELECTED@2"]


def test_a_failed_script_says_too_that_its_trace_is_lost(server):
    errors = server.script("expect READY=1\n", "--trace=/dev/full", status=1).stderr
    assert "line 1" in errors and "cannot write /dev/full" in errors
