"""ribbond: its options, listeners and clients."""
import os
import shlex
import signal
import socket
import stat
import subprocess
from pathlib import Path

import pytest

from support import tracks
from support.harness import RIBBON, RIBBOND, ROOT, BUILD, SANITIZED, Console, eventually, read_line, run


@pytest.mark.parametrize("words, cause", [
    (["--drive", "d=quantum-540"], "unknown model 'quantum-540'"),
    (["--drive", "d=micropolis-1302,colour=red"], "unknown option 'colour'"),
    (["--drive", "d=micropolis-1302,heads=4"], "unknown option 'heads'"),
    (["--drive", "d=micropolis-1302,start=tepid"], "start=tepid"),
    (["--drive", "d=micropolis-1302,start"], "not KEY=VALUE"),
    (["--drive", "d=micropolis-1302,fill=none,fill=zeros"], "twice"),
    (["--drive", "d=micropolis-1304,head_lines=2"], "cannot select 6 heads"),
    (["--drive", "d=st506-generic,image=new.rbn"], "needs cylinders="),
    (["--drive", "d=st506-generic,cylinders=9,heads=17"], "heads=17"),
    (["--drive", "micropolis-1302"], "NAME=MODEL"),
    (["--drive", "a\nb=micropolis-1302"], "a\\x0ab"),
    (["--drive", "d=micropolis-1302"] * 2, "two drives named 'd'"),
    (["--listen", "7506"], "HOST:PORT"), (["--listen", "127.0.0.1:70000"], "HOST:PORT"),
    (["--listen", "unix:" + "x" * 200], "socket path"),
    (["--listen", "0.0.0.0:0"], "--insecure"), (["--listen", "[::]:0"], "--insecure"),
    (["--frobnicate"], "--frobnicate"), (["--drive"], "needs a value"),
])
def test_bad_options(words, cause):
    done = run(RIBBOND, *words, status=2)
    assert cause in done.stderr and done.stdout == "" and os.listdir() == []


@pytest.mark.parametrize("words, cause", [
    ([], "Usage"), (["fly"], "unknown verb 'fly'"), (["list", "--layout=x"], "no option --layout"),
    (["list", "--what"], "--what"), (["list", "x"], "too many"), (["dump", "d"], "too few"),
    (["ping", "--server", "nowhere"], "HOST:PORT"), (["ping", "--mode", "psychic"], "psychic"),
    (["run", "-"], "--drive"), (["run", "--drive", "d", "-"], "N=NAME"),
    (["run", "--drive", "5=d", "-"], "address 5"), (["run", "--drive", "1=d", "gone.bus"], "gone.bus"),
    (["run", "--drive=1=a", "--drive=1=b", "-"], "a and b both have address 1"),
])
def test_bad_usage(words, cause):
    done = run(RIBBON, *words, status=2)
    assert cause in done.stderr and done.stdout == ""


def test_every_help_has_examples():
    overview = run(RIBBON, "--help").stdout
    verbs = run(RIBBON, "--verbs").stdout.split()
    assert {"run", "dump", "restore", "list", "ping"} <= set(verbs)
    for verb in verbs:
        assert f"\n  {verb} " in overview
        assert f"  ribbon {verb}" in run(RIBBON, verb, "--help").stdout.split("Example")[1]
    assert "  ribbond --drive" in run(RIBBOND, "--help").stdout.split("Example")[1]


def test_insecure_allows_any_address(serve):
    server = serve(args=["--insecure"], listen="0.0.0.0:0")
    run(RIBBON, "ping", "--server", server.address.replace("0.0.0.0", "127.0.0.1"))


def test_tcp_and_unix_at_once(serve):
    server = serve("d=micropolis-1302", args=["--listen", "unix:my socket"])
    assert server.address == "unix:my socket"
    for address in (server.address, server.next_address()):
        assert address in run(RIBBON, "ping", env={**os.environ, "RIBBON_SERVER": address}).stdout
    server.stop()
    assert not Path("my socket").exists()
    assert "cannot connect" in server.ribbon("ping", status=1).stderr


def test_an_address_in_use(serve):
    Path("precious").write_text("data")
    for address in (serve().address, serve(listen="unix:s").address, "unix:precious"):
        assert "in use" in run(RIBBOND, "--listen", address, status=1).stderr
    assert Path("precious").read_text() == "data"
    run(RIBBON, "ping", "--server", "unix:s")


def test_the_users_own_socket(serve, tmp_path_factory, monkeypatch):
    runtime = tmp_path_factory.mktemp("r")
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(runtime))
    serve(listen=None).kill()  # and leaves its socket behind
    serve("mine=micropolis-1302", listen=None)
    assert "mine" in run(RIBBON, "list").stdout
    assert stat.S_IMODE((runtime / "ribbon").stat().st_mode) == 0o700
    (runtime / "ribbon").chmod(0o777)
    assert "not trusted" in run(RIBBON, "list", status=1).stderr


def test_run_passes_the_status_on_and_cleans_up():
    done = run(RIBBOND, "--run", f'{shlex.quote(RIBBON)} ping >&2; echo "$RIBBON_SERVER"; exit 42', status=42)
    assert not Path(done.stdout.strip().removeprefix("unix:")).parent.exists()
    assert run(RIBBOND, "--listen=127.0.0.1:0", "--run", "kill -9 $$", status=137).stdout == ""


def test_run_hands_sigterm_to_its_command():
    with subprocess.Popen([RIBBOND, "--run", "echo started; exec sleep 100"], stdout=subprocess.PIPE) as p:
        read_line(p.stdout)
        p.terminate()
        assert p.wait(20) == 128 + signal.SIGTERM


def test_names_stay_text(serve):
    name = 'a "b" \\ %s \u00e9'
    server = serve(f"{name}=st506-generic,cylinders=306,heads=4")
    drive = server.listing()[name]
    assert (drive["model"], drive["cylinders"], drive["heads"]) == ("st506-generic", 306, 4)
    assert name in server.ribbon("list").stdout
    server.script("print READY", drives=[f"1={name}"])
    assert serve().listing() == {}


def test_one_holder_and_all_or_nothing(serve):
    server = serve("d=micropolis-1302", "e=micropolis-1302", args=["--limit=grace=300ms"])
    console = Console(server)
    eventually(lambda: server.listing()["d"]["holder"])
    refusal = server.script("", drives=["1=e", "2=d"], status=1).stderr
    assert "drive d is busy" in refusal and "ribbon run" in refusal
    assert "no drive named 'f'" in server.script("", drives=["1=e", "2=f"], status=1).stderr
    assert "both address" in server.script("", drives=["1=e", "2=e"], status=2).stderr
    assert server.listing()["e"]["holder"] is None
    console.kill()
    eventually(lambda: server.listing()["d"]["holder"] is None)
    server.script("set SELECT2=1\nexpect READY=1", drives=["1=e", "2=d"])


def test_many_clients_at_once(serve):
    count, layout = 24, "hdc9234,cylinders=8"
    server = serve(*(f"d{i}=micropolis-1302,image={i}.rbn" for i in range(count)))
    for i in range(count):
        Path(f"{i}.img").write_bytes(tracks.noise(8 * 2 * 8192, i))
    clients = [subprocess.Popen(server.command("restore", f"d{i}", f"{i}.img", "--layout", layout))
               for i in range(count)]
    assert [client.wait(120) for client in clients] == [0] * count
    for i in range(count):
        assert server.dump(layout, name=f"d{i}") == Path(f"{i}.img").read_bytes()


def test_a_server_that_is_silent_or_foreign():
    with socket.create_server(("127.0.0.1", 0)) as other:
        words = [RIBBON, "ping", "--server", "127.0.0.1:%d" % other.getsockname()[1]]
        with subprocess.Popen(words, stderr=subprocess.PIPE) as client, other.accept()[0] as peer:
            peer.sendall(b"SSH-2.0-OpenSSH\r\n")
            assert b"does not speak the Ribbon protocol" in client.stderr.read()
        assert "has not answered" in run(*words, "--timeout=50ms", status=1).stderr


def test_the_demo():
    output = run(ROOT / "scripts" / "demo", BUILD).stdout
    assert "LICENSE" in output and "drive time" in output and "wall time" in output


@pytest.mark.parametrize("closed", ["<&-", "2>&-", "<&- 2>&-"])
def test_a_closed_standard_stream_is_no_harm(closed):
    done = run("sh", "-c", f"{RIBBOND} --drive=d=cdc-9409,image=a.rbn --run '{RIBBON} list {closed}' {closed}")
    assert "cdc-9409" in done.stdout and Path("a.rbn").read_bytes().startswith(b"SQLite")


def test_a_closed_standard_output_is_an_error(server):
    assert "cannot write the output" in run("sh", "-c", '"$@" >&-', "-", *server.command("list"), status=1).stderr


@pytest.mark.skipif(SANITIZED, reason="skipped: a sanitizer needs descriptors of its own")
@pytest.mark.parametrize("limit", range(4, 16))
def test_too_few_descriptors_are_an_error_and_no_abort(limit):
    done = run("prlimit", f"--nofile={limit}", RIBBOND, "--drive=d=cdc-9409", "--run", "true", status=None)
    assert done.returncode == 0 or done.returncode == 1 and "many open files" in done.stderr


@pytest.mark.parametrize("hosts", [["0.0.0.0", "[::]"], ["[::]", "0.0.0.0"], ["[::]"]])
def test_both_kinds_of_address_on_one_port(hosts):
    if run("unshare", "-rn", "ip", "address", "add", "::1/128", "dev", "lo", status=None).returncode:
        pytest.skip("skipped: no network namespace with IPv6 can be made here")
    pings = f"{RIBBON} ping --server 127.0.0.1:7506 && {RIBBON} ping --server [::1]:7506"
    done = run("unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "-", RIBBOND, "--insecure",
               *(f"--listen={host}:7506" for host in hosts), "--run", pings)
    assert done.stdout.count("answered") == 2
