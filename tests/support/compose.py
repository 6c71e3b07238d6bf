"""Docker Compose itself, on Docker's engine or on podman's service for Docker's API."""
import contextlib
import os
import subprocess
import tempfile
import threading
import uuid
from pathlib import Path

from .containers import LIMITS, call
from .harness import ROOT, eventually


def check_health(engine, project, done):
    """podman leaves this to systemd, which may not be running."""
    while not done.wait(0.5):
        for name in engine("ps", "-q", f"--filter=label=com.docker.compose.project={project}").stdout.split():
            engine("healthcheck", "run", name, status=None)


@contextlib.contextmanager
def podman_service(engine, project):
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        socket, settings = Path(folder, "socket"), Path(folder, "containers.conf")
        settings.write_text(f"[containers]\ndefault_ulimits = {LIMITS[1::2]}\n")
        service = subprocess.Popen([*engine.words, "system", "service", "--time=600", f"unix://{socket}"],
                                   env={**os.environ, "CONTAINERS_CONF": str(settings)})
        done = threading.Event()
        checker = threading.Thread(target=check_health, args=(engine, project, done))
        checker.start()
        try:
            eventually(socket.exists)
            yield {"DOCKER_HOST": f"unix://{socket}"}
        finally:
            done.set()
            checker.join()
            service.terminate()
            service.wait()


@contextlib.contextmanager
def compose(engine, file, **variables):
    """Gives a function that runs Compose on a file of docker/, as a project of its own."""
    project = "ribbontest" + uuid.uuid4().hex[:8]
    plugin = engine.docker and call("docker", "compose", "version", status=None).returncode == 0
    words = [*(["docker", "compose"] if plugin else ["docker-compose"]), "-p", project, "-f", ROOT / "docker" / file]
    with contextlib.nullcontext({}) if engine.docker else podman_service(engine, project) as place:
        def run(*more, **options):
            return call(*words, *more, env={**os.environ, **place, **variables}, input="", timeout=120, **options)

        try:
            yield run
        finally:
            run("down", "--volumes", "--timeout=2", status=None)
