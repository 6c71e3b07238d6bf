"""The image, between containers."""
import os
import re
from pathlib import Path

from support.harness import Console, eventually

WRITE = "set SELECT1=1 WRITE_GATE=1\nwrite {} 8\nset WRITE_GATE=0\nsync"
CUT = "; ".join(f"shutdown sessions server replicas/replica{n}" for n in (2, 3))


def read_back(console):
    console.ask("wait 1ms\nuntil INDEX=1")
    return console.ask("read 16")[-4:]


def test_every_family_with_no_config_and_never_openly(lab):
    server = lab.server()
    assert lab.engine("exec", server, "id", "-u").stdout.strip() != "0"
    logged = lab.engine("logs", server).stderr
    key = lab.engine(*re.search(r"docker (exec .*) >", logged)[1].split()).stdout
    assert re.fullmatch("[0-9a-f]{64}\n", key) and key.strip() not in logged
    assert "without a key" in lab.client(server, "RIBBON_KEY_FILE= ribbon list", status=1).stderr
    done = lab.client(server, "".join(
        f"head -c 4096 /dev/urandom | ribbon restore {drive} - --pad --strict --layout {layout},cylinders=2\n"
        for drive, layout in (("micropolis", "micropolis"), ("rodime", "wd1010-ecc"), ("wren", "wren"),
                              ("priam", "priam-soft"), ("floppy", "ibm-mfm"))))
    assert len(re.findall(r"wrote [1-9]\d* sectors", done.stderr)) == 5  # restore formats, writes and reads back


def test_a_restart_keeps_the_volume(lab):
    server = lab.server("--drive", "d=rodime-3025,image=work.rbn")
    lab.client(server, "ribbon restore d - --pad --layout wd1010-ecc,cylinders=2", input="still here")
    lab.engine("stop", server)
    assert lab.inspect(server, ".State.ExitCode") == "0"
    lab.engine("start", server)
    lab.await_health(server)
    assert lab.client(server, "ribbon dump d -").stdout.startswith("still here\0")


def test_a_config_that_is_named_goes_before_the_volumes_and_gets_a_token(lab):
    lab.engine(*lab.start("-v", f"{lab.name}:/var/lib/ribbon", lab.image, "sh", "-ec",
                          r"echo nonsense >ribbond.conf; printf '[server]\nhttp: 0.0.0.0:7507\n[drive mine]\nmodel = cdc-9409' >lab.ini"))
    server = lab.server("--config", "lab.ini")
    assert "mine" in lab.client(server, "ribbon list").stdout and "fetch the HTTP token" in lab.engine("logs", server).stderr


def test_a_config_with_users_gets_no_key_beside_theirs(lab):
    script = r"ribbon keygen a.key; printf '[ User a ]\nkey = a.key\n[drive d]\nmodel = cdc-9409' >ribbond.conf; entrypoint --check; ls"
    said = lab.engine(*lab.start(lab.image, "sh", "-ec", script)).stdout
    assert "1 users" in said and "ribbon.key" not in said


def test_a_start_that_fails_says_why_and_no_more(lab):
    os.mkdir("mine", 0o755)
    said = lab.engine(*lab.start("-v", f"{os.path.abspath('mine')}:/var/lib/ribbon", lab.image), status=1).stderr
    assert "must be writable by user 10001" in said
    said = lab.engine(*lab.start(lab.image, "--config=absent.ini", "--insecure"), status=2).stderr
    assert "cannot read absent.ini" in said and "entrypoint" not in said
    assert "fetch the key" not in lab.engine(*lab.start(lab.image, "--version")).stderr


def test_two_clients_have_private_copies_of_one_image(lab):
    first = lab.server("--drive", "d=micropolis-1302,image=gold.rbn")
    lab.client(first, "ribbon run --drive 1=d -", input=WRITE.format("4489") + "\n")
    lab.engine("stop", first)
    server = lab.server("--drive", "d=micropolis-1302,image=gold.rbn,ephemeral=on")
    consoles = {cells: Console(lab.command_line(server)) for cells in ("1249", "5555")}
    for cells, console in consoles.items():
        console.ask(WRITE.format(cells))
    for cells, console in consoles.items():
        assert read_back(console) == cells
        console.finish()
    assert lab.client(server, "ribbon run --drive 1=d -", input="set SELECT1=1\nread 16\n").stdout.endswith("4489\n")


def test_one_cable_across_two_servers(lab):
    near, far = lab.server(), lab.server()
    console = Console(lab.command_line(near), drives=["1=micropolis", f"2=rodime@{lab.address(far)}:7506"])
    console.ask(WRITE.format("1249").replace("SELECT1", "SELECT2"))
    assert read_back(console) == "1249"
    console.ask("set SELECT2=0 SELECT1=1\nprint READY")
    assert read_back(console) == "aaaa"
    assert "ribbon run" in lab.engine("exec", far, "ribbon", "list").stdout
    console.finish()


def test_replicas_behind_haproxy(lab, proxy_image):
    replicas = [lab.server() for _ in range(3)]
    hosts = [f"--add-host=replica{n}:{lab.address(name)}" for n, name in enumerate(replicas, 1)]
    Path("admin.cfg").write_text("global\n    stats socket 127.0.0.1:7507 level admin\n")
    os.chmod("admin.cfg", 0o644)
    lab.engine(*lab.start("-d", *hosts, "-v", f"{os.path.abspath('admin.cfg')}:/admin.cfg:ro", proxy_image,
                          "/usr/sbin/haproxy", "-W", "-db", "-f", "/admin.cfg", "-f", "/etc/haproxy/haproxy.cfg"))
    proxy = lab.containers[-1]
    eventually(lambda: lab.client(proxy, "ribbon ping", status=None).returncode == 0)
    info = lab.engine("exec", proxy, "bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/7507; echo show info >&3; cat <&3").stdout
    assert "\nMaxconn: 3072\n" in info  # and not half of the descriptor limit
    consoles = {}
    for cells in ("1249", "5555", "2222"):
        console = Console(lab.command_line(proxy), drives=["1=micropolis"])
        console.ask(WRITE.format(cells))
        owner, = (name for name in replicas if name not in consoles and "attached" in lab.engine("logs", name).stderr)
        consoles[owner] = console, cells

    lab.engine("stop", replicas[0])
    assert "shut down" in consoles.pop(replicas[0])[0].finish("sync\n", status=1)
    lab.client(proxy, "for n in 1 2 3 4; do ribbon restore floppy /dev/null --pad --layout ibm-mfm,cylinders=1; done")

    for console, cells in consoles.values():
        assert console.ask("sync").endswith("synced") and read_back(console) == cells

    # Cutting every connection at the proxy: each client must find its own server again.
    admin = f"exec 3<>/dev/tcp/127.0.0.1/7507; echo '{CUT}' >&3; cat <&3"
    lab.engine("exec", proxy, "bash", "-c", admin)
    for name, (console, cells) in consoles.items():
        assert console.ask("sync").endswith("synced") and read_back(console) == cells
        assert "resumed" in lab.engine("logs", name).stderr
        console.finish()
