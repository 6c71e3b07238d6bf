"""The Compose files, by the commands at their tops."""
import socket
from pathlib import Path

from support.compose import compose
from support.harness import RIBBON, eventually, run


def test_the_template_runs_its_tests_once_the_server_is_healthy(engine, image):
    with compose(engine, "compose.yaml", RIBBON_IMAGE=image) as do:
        done = do("run", "--rm", "-T", "tests")
        assert "wrote 720 sectors" in done.stdout + done.stderr
        failed = do("run", "--rm", "-T", "tests", "ribbon", "dump", "nothing", "-", status=1)
        assert "no drive named 'nothing'" in failed.stdout + failed.stderr


def test_the_replicas_share_a_key_and_an_address(engine, image, proxy_image):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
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
