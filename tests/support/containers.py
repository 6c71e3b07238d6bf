"""Containers, by Docker if its engine answers and else by podman. Without either, the run fails."""
import glob
import os
import shutil
import subprocess
import uuid

import pytest

from .harness import ROOT, eventually

PULLED = "docker.io/library/debian:bookworm-slim"
LOCAL = "localhost/ribbon-test-base"
LIMITS = ["--ulimit", "nofile=20000:20000", "--ulimit", "nproc=4096:4096"]


def call(*words, status=0, timeout=600, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=timeout, **options)
    assert status is None or done.returncode == status, f"{words}:\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}"
    return done


class Engine:
    def __init__(self):
        self.docker = shutil.which("docker") and call("docker", "info", status=None).returncode == 0
        self.words = ["docker"] if self.docker else ["podman", "--runtime", "runc"]
        if not self.docker and not (shutil.which("podman") and call(*self.words, "info", status=None).returncode == 0):
            pytest.exit("no container engine: Docker does not answer, and podman is missing or cannot run", 1)

    def __call__(self, *words, **options):
        return call(*self.words, *words, **options)

    def has(self, image):
        return self("image", "inspect", image, status=None).returncode == 0

    def base(self, folder):
        """Docker pulls Debian's image. Otherwise, or if that fails, one is made from this machine's apt sources."""
        if self.has(PULLED) or (self.docker and self("pull", PULLED, status=None).returncode == 0):
            return PULLED
        if not self.has(LOCAL):
            sources = glob.glob("/etc/apt/sources.list.d/debian.sources") or glob.glob("/etc/apt/sources.list")
            call("mmdebstrap", "--variant=apt", "bookworm", folder / "base.tar", *sources)
            self("import", folder / "base.tar", LOCAL)
            os.unlink(folder / "base.tar")
        return LOCAL

    def build(self, tag, *words, context=ROOT):
        self("build", "--network", "host", *LIMITS, *([] if self.docker else ["--format", "docker", "--layers"]),
             "-t", tag, *words, context)
        return tag


class Lab:
    """A network that leads nowhere else, a volume, and containers on them."""

    def __init__(self, engine, image):
        self.engine, self.image, self.name = engine, image, "ribbon-test-" + uuid.uuid4().hex[:8]
        self.containers = []
        engine("network", "create", "--internal", self.name)
        engine("volume", "create", self.name)

    def start(self, *options):
        self.containers.append(f"{self.name}-{len(self.containers)}")
        return ["run", "--name", self.containers[-1], "--network", self.name, *LIMITS, *options]

    def server(self, *arguments):
        self.engine(*self.start("-d", "-v", f"{self.name}:/var/lib/ribbon", self.image, *arguments))
        self.await_health(self.containers[-1])
        return self.containers[-1]

    def await_health(self, name):
        if self.engine.docker:
            eventually(lambda: self.inspect(name, ".State.Health.Status") == "healthy")
        else:
            eventually(lambda: self.engine("healthcheck", "run", name, status=None).returncode == 0)

    def inspect(self, name, field):
        return self.engine("inspect", "-f", "{{%s}}" % field, name).stdout.strip()

    def address(self, name):
        return self.inspect(name, f'(index .NetworkSettings.Networks "{self.name}").IPAddress')

    def client_words(self, server, script):
        return self.start("-i", "-v", f"{self.name}:/keys:ro", "-e", "RIBBON_KEY_FILE=/keys/ribbon.key", "-w", "/tmp",
                          "-e", f"RIBBON_SERVER={self.address(server)}:7506", self.image, "sh", "-ec", script)

    def client(self, server, script, **options):
        return self.engine(*self.client_words(server, script), **{"input": "", **options})

    def command_line(self, server):
        """What support.harness.Console needs of a server."""
        lab = self

        class Remote:
            def command(self, *words):
                return lab.engine.words + lab.client_words(server, "exec ribbon " + " ".join(words))
        return Remote()
