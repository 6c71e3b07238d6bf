"""Fixtures for the tests that run in containers."""
import pytest

from support.containers import Engine, Lab
from support.harness import ROOT


@pytest.fixture(scope="session")
def engine():
    return Engine()


@pytest.fixture(scope="session")
def base(engine, tmp_path_factory):
    return engine.base(tmp_path_factory.mktemp("base"))


@pytest.fixture(scope="session")
def image(engine, base):
    return engine.build("localhost/ribbon-test", "-f", ROOT / "docker/Dockerfile", "--build-arg", f"BASE={base}")


@pytest.fixture(scope="session")
def proxy_image(engine, base):
    return engine.build("localhost/ribbon-test-proxy", "-f", ROOT / "docker/Dockerfile", "--target", "proxy",
                        "--build-arg", f"BASE={base}")


@pytest.fixture
def lab(engine, image):
    made = Lab(engine, image)
    yield made
    engine("rm", "-f", "-v", *([] if engine.docker else ["-t", "0"]), *made.containers, status=None)
    engine("network", "rm", made.name, status=None)
    engine("volume", "rm", made.name, status=None)
