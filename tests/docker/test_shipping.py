"""What a newcomer gets, each in a clean container with no checkout."""
import os
import re
import shutil
from pathlib import Path

import pytest

from support.containers import LIMITS, call
from support.harness import BUILD, ROOT, eventually

MAIN_JOB = """head -c 17408 /dev/urandom > in.img
ribbond --drive d=micropolis-1302,image=d.rbn --run 'ribbon restore d in.img --layout wd1010-ecc,cylinders=1'
ribbond d.rbn --run 'ribbon dump d out.img'
cmp in.img out.img
"""
A_USERS_TEST = "def test_it(ribbon_drive):\n    ribbon_drive.set(SELECT1=1)\n    assert ribbon_drive.get('READY')\n"
APT = "apt-get update -qq && apt-get install -y -qq --no-install-recommends"
CLONE = f"""RUN {APT} git make
COPY ribbon.git ribbon.git
RUN git -c safe.directory='*' clone -q file:///here/ribbon.git clone && cd clone"""
FIRST, SECOND = re.findall(r"^    (make [a-z ]+?) +#", (ROOT / "README.md").read_text(), re.M)


def in_clean_container(engine, base, packages, script, **options):
    """Installing takes the network, so it is a build step. The script then runs without one."""
    call("git", "clone", "-q", "--bare", ROOT, "ribbon.git")
    Path("script").write_text(script)
    Path("Dockerfile").write_text(f"FROM {base}\nWORKDIR /here\n{packages}\nCOPY . .\n")
    tag = engine.build("localhost/ribbon-test-" + Path.cwd().name.lower().strip("_"), context=".")
    return engine("run", "--rm", "--network", "none", *LIMITS, tag, "sh", "-e", "script", **options).stdout


@pytest.fixture
def package():
    """The steps that install it."""
    call("make", "-C", ROOT, f"B={BUILD}", "deb")
    shutil.copy(max(BUILD.glob("ribbon_*.deb"), key=lambda path: path.stat().st_mtime), "ribbon.deb")
    return "COPY ribbon.deb .\nRUN apt-get install -y -qq --no-install-recommends ./ribbon.deb"


def test_the_package_and_pip(engine, base, package):
    Path("test_mine.py").write_text(A_USERS_TEST)
    pip = "pip install -q --no-index --no-build-isolation --break-system-packages"
    printed = in_clean_container(engine, base, f"""RUN {APT} git python3-pip python3-pytest python3-setuptools python3-wheel
{package}""", MAIN_JOB + f"""
ribbond --config /etc/ribbon/ribbond.conf --check
git config --global safe.directory '*'
{pip} git+file:///here/ribbon.git
python3 -m pytest -q test_mine.py
pip uninstall -qy --break-system-packages ribbon
pip wheel -q --no-index --no-build-isolation git+file:///here/ribbon.git
{pip} ribbon-*.whl
python3 -m pytest -q test_mine.py
""")
    assert printed.count("1 passed") == 2


def test_the_service_under_systemd(engine, base, package):
    if engine.docker:
        pytest.skip("Docker runs systemd only in a privileged container")
    Path("Dockerfile").write_text(f"FROM {base}\nRUN {APT} systemd\n{package}\n")
    tag = engine.build("localhost/ribbon-test-systemd", context=".")
    name = engine("run", "-d", "--network", "none", "--systemd=always", *LIMITS, tag, "/lib/systemd/systemd").stdout.strip()

    def shell(script, **options):
        return engine("exec", "-w", "/etc/ribbon", "-e", "RIBBON_SERVER=127.0.0.1:7506", name, "sh", "-ec", script, **options)

    try:
        eventually(lambda: shell("systemctl enable --now ribbond; ribbon ping", status=None).returncode == 0)
        shell("""ribbon keygen lab.key; chown ribbon lab.key
printf '[user lab]\\nkey=lab.key\\nadmin=*\\n[drive d]\\nmodel=rodime-3025\\nimage=/var/lib/ribbon/d.rbn\\n' >> ribbond.conf
systemctl reload ribbond""")
        eventually(lambda: shell("ribbon ping --key lab.key", status=None).returncode == 0)
        shell("echo kept | ribbon restore d - --pad --layout wd1010-ecc,cylinders=1 --key lab.key")
        assert "Seccomp:\t2" in shell("cat /proc/$(systemctl show -p MainPID --value ribbond)/status").stdout
        shell("dpkg -i /ribbon.deb; systemctl restart ribbond")
        assert eventually(lambda: shell("ribbon dump d - --key lab.key", status=None).stdout).startswith("kept\n")
        shell("dpkg --remove ribbon; test -s /var/lib/ribbon/d.rbn")
        assert shell("systemctl is-active ribbond", status=None).stdout == "inactive\n"
    finally:
        engine("rm", "-f", "-t", "0", name)


def test_a_clone_the_readmes_first_command_and_each_newcomers_path(engine, base):
    """The paths are the blocks of docs/start.md, as printed, after the installing that it describes."""
    page = (ROOT / "docs/start.md").read_text()
    paths = re.findall(r"```sh\n(.*?)```", page, re.S)
    for number, path in enumerate(paths):
        Path(f"path{number}").write_text(path)
    extras = " ".join(re.findall(r"`(python3-\w+)`", page))
    printed = in_clean_container(engine, base, f"{CLONE} && {FIRST} > ../printed\nRUN {APT} sudo {extras}", f"""
cat printed
(PATH=/here/clone/build:$PATH; {MAIN_JOB})
cd clone
{re.search(r"Installing(.*?)`", page, re.S)[1]}
for path in ../path?; do bash -e $path 2>&1; done
""")
    assert len(paths) == 4
    for sign in ("What was read is what was written", "a mark ends", "READY=1", "work  ", "1 passed"):
        assert sign in printed


@pytest.mark.skipif(not os.environ.get("RIBBON_CLEAN_TEST"), reason="it takes twenty minutes; RIBBON_CLEAN_TEST=1 runs it")
def test_a_clone_and_the_readmes_second_command(engine, base):
    """As a user who is not root. The build step installs what that command would, and it runs without a network."""
    printed = in_clean_container(engine, base, f"""{CLONE} && scripts/install-deps build demo pc test && scripts/fetch-promtool build
RUN useradd -m someone && chown -R someone clone""", f"cd clone && su someone -c '{SECOND}'", timeout=3000)
    assert len(re.findall(r"^\d+ passed", printed, re.M)) == 4
