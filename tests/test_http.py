"""ribbond --http: what it tells, to whom, and what its clients can cost."""
import base64
import contextlib
import json
import os
import re
import shutil
import socket
import subprocess
from pathlib import Path

import pytest

from support.harness import PATIENCE, RIBBON, RIBBOND, ROOT, Console, broken_rules, eventually, run
from support.web import get, serve_http
from support.writes import DRIVE, HASTY_STEPS, first_cells, tell, write

ODD = 'a"b\\n}<i>ü'


def metrics(server, **headers):
    lines = get(server, "/metrics", **headers).text.splitlines()
    return {line.rsplit(" ", 1)[0].removeprefix("ribbon_"): float(line.rsplit(" ", 1)[1]) for line in lines if line[0] != "#"}


def token(name="token"):
    run(RIBBON, "keygen", name)
    return Path(name).read_text().strip()


def listening_ports(server):
    sockets = {os.readlink(fd) for fd in Path(f"/proc/{server.process.pid}/fd").iterdir()}
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    return [row for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in sockets]


def test_it_is_off_by_default(serve):
    assert [len(listening_ports(server)) for server in (serve(), serve_http(serve))] == [1, 2]


def test_the_drives_are_as_list_gives_them(serve):
    server = serve_http(serve, DRIVE + ",defects=2,tags=x+y,soft_errors=1e-9", f"{ODD}=cdc-9409")
    console = Console(server)
    tell(console, write("4489") + "sync\n")
    response = get(server, "/api/drives")
    assert response.text == server.ribbon("list", "--json").stdout and response.getheader("Content-Type") == "application/json"
    assert [drive["name"] for drive in json.loads(response.text)] == [ODD, "d"]
    console.finish()


def test_promtool_takes_the_metrics(serve):
    promtool = shutil.which("promtool", path=f"{os.environ['PATH']}:{ROOT}/build")
    if not promtool:
        pytest.skip("skipped: promtool is absent; make deps fetches it")
    for server in (serve_http(serve), serve_http(serve, DRIVE, f"{ODD}=cdc-9409")):
        done = run(promtool, "check", "metrics", input=get(server, "/metrics").text)
        assert done.stdout + done.stderr == ""
    assert r'drive_leases{drive="a\"b\\n}<i>ü"}' in metrics(server)


def test_the_metrics_follow_what_happens(serve):
    server = serve_http(serve, DRIVE)
    before = metrics(server)
    console = Console(server)
    tell(console, write("4489") + HASTY_STEPS + "sync\n")
    server.script("", status=1)
    with subprocess.Popen(server.command("run", "--drive=1=d", "--wait", "/dev/null")):
        eventually(lambda: metrics(server)["waiters"])
        now = metrics(server)
        reports = len(broken_rules(console.finish()))
    expected = {"leases": 1, "waiters": 1, "attaches_total": 1, "written_bytes_total": 4, "unsaved_tracks": 0, "timing_reports_total": reports}
    assert reports and {name: now[f'drive_{name}{{drive="d"}}'] for name in expected} == expected
    for name in ('refusals_total{reason="busy"}', "save_duration_seconds_count", 'save_duration_seconds_bucket{le="+Inf"}'):
        assert (before[name], now[name]) == (0, 1)
    for name in ("received_bytes_total", "sent_bytes_total", "save_duration_seconds_sum"):
        assert before[name] == 0 < now[name]


@pytest.mark.parametrize("mode", ["predicted", "plain"])
def test_the_latest_timing_reports_are_those_that_the_client_got(serve, mode):
    server = serve_http(serve, DRIVE)
    told = re.findall(r"^timing: t=(\d+) (\S+)", server.script(HASTY_STEPS * 60, f"--mode={mode}").stderr, re.M)
    reports = json.loads(get(server, "/api/timing").text)
    assert len(told) >= 60 and [(str(r["time"]), r["rule"]) for r in reports] == told[::-1][:50] and reports[0]["drive"] == "d"


def test_healthz_fails_while_a_drive_cannot_save(serve):
    server = serve_http(serve, DRIVE)
    assert get(server, "/healthz").text == "ok\n"
    server.fill_disk()
    server.script(write("4489"), status=1)
    assert "drive d cannot save" in get(server, "/healthz", 503).text
    now = metrics(server)
    assert now['drive_cannot_save{drive="d"}'] == now['drive_unsaved_tracks{drive="d"}'] == 1 <= now["save_failures_total"]
    server.make_room()
    eventually(lambda: get(server, "/healthz", None).status == 200)


def test_it_only_reads(serve):
    server = serve_http(serve, DRIVE)
    for method in ("POST", "PUT", "DELETE", "OPTIONS"):
        assert get(server, "/api/drives", 405, method).getheader("Allow") == "GET, HEAD"
    for path in ("/d.rbn", "/../d.rbn", "/api", "/<b>"):
        assert path not in get(server, path, 404).text.split()
    assert get(server, "/healthz?x=1", method="HEAD").text == ""


def test_the_host_header_is_checked(serve):
    server = serve_http(serve, args=["--http-host=lab.example"])
    for host in ("localhost:80", "LAB.example", "[::1]:7507", "192.0.2.1:1", socket.gethostname()):
        get(server, "/api/drives", Host=host)
    strangers = ("evil.example", "localhost.evil.example", "127.0.0.1.evil.example:80", "localhost:80@evil.example", "[::1]evil", "[", "")
    for host in strangers:
        assert "--http-host" in get(server, "/api/drives", 403, Host=host).text
    assert metrics(server)['refusals_total{reason="http_host"}'] == len(strangers)


@pytest.mark.parametrize("words, cause", [
    ("--http 0.0.0.0:0", "needs a token"),
    ("--http [::]:0 --insecure --check", "needs a token"),
    ("--http 0.0.0.0:0 --key token", "needs a token"),
    ("--http 0.0.0.0:0 --key token --http-token token", "also a user's key"),
    ("--http 7507", "HOST:PORT"),
    ("--http 127.0.0.1:0 --http-host a:80", "without a port"),
])
def test_unsafe_or_mistaken_settings_are_refused(words, cause):
    token()
    assert cause in run(RIBBOND, *words.split(), "--run", "true", status=2).stderr


def test_a_port_in_use_is_refused(serve):
    assert "in use" in run(RIBBOND, f"--http=127.0.0.1:{serve_http(serve).http_port}", "--run", "true", status=1).stderr


def test_a_token_is_needed_everywhere_and_can_be_changed(serve):
    os.mkdir("etc")
    secret, other = token("etc/token"), token("other")
    bare = "[server]\nhttp = 127.0.0.1:0\n"
    Path("etc/lab.ini").write_text(config := bare + "http-token = token\n")
    server = serve_http(serve, DRIVE, at=None, args=["--config=etc/lab.ini"])
    for path in ("/", "/api/drives", "/api/timing", "/metrics", "/healthz"):
        assert "Basic" in get(server, path, 401).getheader("WWW-Authenticate")
        get(server, path, Authorization=f"Bearer {secret}")
    get(server, "/", Authorization="basic " + base64.b64encode(f"anyone:{secret}".encode()).decode())
    for wrong in ("Bearer", f"Bearer {other}", f"Bearer {secret[:-2]}", f"Bearer {secret}00", secret, f"Basic {secret}", "Basic " + "A" * 4000):
        get(server, "/", 401, Authorization=wrong)
    os.rename("other", "etc/token")
    server.reload(config, path="etc/lab.ini")
    assert [get(server, "/", None, Authorization=f"Bearer {t}").status for t in (secret, other)] == [401, 200]
    server.reload(bare, "would have no token", "etc/lab.ini")
    assert get(server, "/", 401) and secret not in server.log


def closed(client):
    with contextlib.suppress(ConnectionError):
        return client.recv(1) == b""
    return True


def test_a_crowd_pushes_out_its_own_and_no_cable(serve):
    server = serve_http(serve, DRIVE, args=["--limit=connections=4", "--limit=handshake=600s"])
    console = Console(server)
    crowd = [socket.create_connection(("127.0.0.1", server.http_port), PATIENCE) for _ in range(300)]
    assert all(closed(client) for client in crowd[:-4])
    assert metrics(server)['refusals_total{reason="http_connections"}'] == 297
    console.finish(write("4489"))
    assert first_cells(server) == "4489"


def test_a_request_that_trickles_in_is_cut_off(serve):
    server = serve_http(serve, args=["--limit=handshake=300ms"])
    with socket.create_connection(("127.0.0.1", server.http_port)) as client, pytest.raises(ConnectionError):
        client.sendall(b"GET / HTTP/1.1\r\nX: ")
        eventually(lambda: client.sendall(b"x"))


def test_clients_that_do_not_read_hold_up_nobody(serve):
    server = serve_http(serve, DRIVE, *(f"e{n}=micropolis-1304" for n in range(1000)), args=["--limit=handshake=600s"])
    crowd = [socket.create_connection(("127.0.0.1", server.http_port), PATIENCE) for _ in range(100)]
    for client in crowd:
        client.sendall(b"GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n" * 50)
    server.script(write("4489"))
    assert len(json.loads(get(server, "/api/drives").text)) == 1001 and first_cells(server) == "4489"
    assert crowd[0].recv(12) == b"HTTP/1.1 200"
    server.stop()
