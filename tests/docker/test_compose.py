"""The Compose files, by the commands at their tops."""
import socket
from pathlib import Path
from types import SimpleNamespace

from support.compose import compose
from support.harness import RIBBON, ROOT, eventually, run
from support.web import get


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def test_the_template_runs_its_tests_once_the_server_is_healthy(engine, image):
    with compose(engine, "compose.yaml", RIBBON_IMAGE=image) as do:
        done = do("run", "--rm", "-T", "tests")
        assert "wrote 720 sectors" in done.stdout + done.stderr
        failed = do("run", "--rm", "-T", "tests", "ribbon", "dump", "nothing", "-", status=1)
        assert "no drive named 'nothing'" in failed.stdout + failed.stderr


def test_one_line_of_the_template_turns_on_the_page(engine, image, tmp_path):
    server = SimpleNamespace(http_port=free_port())
    (tmp_path / "compose.yaml").write_text((ROOT / "docker/compose.yaml").read_text().replace("# <<:", "<<:"))
    with compose(engine, tmp_path / "compose.yaml", RIBBON_IMAGE=image, RIBBON_HTTP_PORT=str(server.http_port)) as do:
        token = do("run", "--rm", "-T", "tests", "cat", "/keys/http.token").stdout.split()[-1]
        get(server, "/metrics", 401)
        assert "ribbon_drives 5" in get(server, "/metrics", Authorization=f"Bearer {token}", Host="ribbond:7507").text


def test_the_replicas_share_a_key_and_an_address(engine, image, proxy_image):
    port = free_port()
    with compose(engine, "compose.replicas.yaml", RIBBON_IMAGE=image, RIBBON_PROXY_IMAGE=proxy_image,
                 RIBBON_PORT=str(port)) as do:
        do("up", "-d", "--no-build")
        Path("ribbon.key").write_text(do("exec", "-T", "replica1", "cat", "ribbon.key").stdout)
        there = [f"--server=127.0.0.1:{port}", "--key=ribbon.key"]
        eventually(lambda: run(RIBBON, "ping", *there, status=None).returncode == 0)
        do("stop", "replica1")
        for _ in range(3):
            run(RIBBON, "restore", "floppy", "/dev/null", "--pad", "--layout=ibm-mfm,cylinders=1", *there)
        assert "attached drive floppy" in do("logs", "replica2").stdout
        assert "attached drive floppy" in do("logs", "replica3").stdout
