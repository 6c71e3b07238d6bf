"""The config file, --check and SIGHUP."""
import os
from pathlib import Path

import pytest

from support.harness import RIBBON, RIBBOND, ROOT, Console, eventually, run
from support.lab import make_diskettes
from support.tracks import noise

GOOD = """; a lab
[Server]
images = "my disks"

[drive long-name-that-goes-past-the-fifty-bytes-of-a-section]
  layout = wd1010-ecc,heads=1,first=1   # raw
  Model = st506-generic
  image = my disks/a,b #1.img ; the only copy
tags\u00a0=\u00a0lab,\u00a0mfm,
"""


@pytest.mark.parametrize("encoding, ending", [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_a_file_as_people_save_it(serve, encoding, ending):
    os.makedirs("etc/my disks")
    Path("etc/my disks/a,b #1.img").write_bytes(noise(8704))
    Path("etc/lab.ini").write_bytes(GOOD.replace("\n", ending).encode(encoding))
    assert "ok: 1 drives" in run(RIBBOND, "--config=etc/lab.ini", "--check").stdout
    assert os.listdir("etc/my disks") == ["a,b #1.img"]
    server = serve(args=["--config=etc/lab.ini"])
    assert [drive["tags"] for drive in server.listing().values()] == [["lab", "mfm"]]
    assert server.dump("wd1010-ecc,first=1", name="tag:mfm") == noise(8704)


@pytest.mark.parametrize("text, cause", [
    ("[drive d]\nmodel = cdc-9409\n\nshunt = up\n", "line 4: shunt: "), ("[drive d]\nimage = x.rbn\n", "line 1: model: "),
    ("[drive d]\nmodel = st-412\n", "line 2: model: unknown model"), ("listen = x\n", "line 1: listen: "),
    ("[server]\nlisten\n[limits]\n", "line 2: expected KEY"), ("[server]\nlisten = nowhere", "line 2: listen: "),
    ("[server]\n[disk d]\n", "line 2: unknown section"), ("[limits]\nframe = 9M\n", "line 2: frame: "),
    ("[user u]\nkey = none\n", "line 2: key: cannot read"), ("[user u]\nadmin = *\n", "line 1: key: "),
    ("[drive d]\nmodel=cdc-9409\n[drive d]\nmodel=cdc-9409\n", "line 3: there are two"),
    ("[drive d]\nmodel=cdc-9409\nimage=none.imd\n", "line 3: image: drive d: none.imd"),
    ("[server]\nrecord = " + "x" * 9000, "line 2: the limit"),
])
def test_errors_give_file_line_and_key(text, cause):
    Path("bad.ini").write_text(text)
    assert "bad.ini: " + cause in run(RIBBOND, "--config=bad.ini", "--check", status=2).stderr


def test_the_sample_is_sound():
    assert "ok" in run(RIBBOND, "--check", "--config", ROOT / "packaging/ribbond.conf").stdout


def test_sighup(serve):
    def user(name):
        return f"[user {name}]\nkey={name}\nadmin=*\n"

    def drive(name, more=""):
        return f"[drive {name}]\nmodel=micropolis-1302\nimage={name}.rbn\n{more}\n"

    for name in "ab":
        run(RIBBON, "keygen", name)
    Path("lab.ini").write_text(user("a") + drive("d") + drive("old") + drive("changed"))
    server = serve(args=["--config=lab.ini"])
    server.client_args = ["--key=a"]
    console = Console(server)
    assert console.ask("set SELECT1=1\nprint READY") == "t=0 READY=1"
    server.reload(user("a") + drive("new") + "[drive bad]\nmodel=cdc-9409\nimage=none.imd\n", "nothing has changed")
    assert list(server.listing()) == ["changed", "d", "old"] and not os.path.exists("new.rbn")
    server.reload(user("a") + user("b") + drive("new") + drive("changed", "write_protect=on"))
    server.client_args = ["--key=b"]
    assert list(server.listing()) == ["changed", "d", "new"] and server.listing()["changed"]["write_protect"]
    assert console.ask("sync") == "t=0 synced"
    console.finish()
    eventually(lambda: "d" not in server.listing())
    console = Console(server, drives=["1=new"])
    console.ask("print READY")
    server.reload(user("a") + drive("new"))
    assert "withdrawn" in console.finish("sync\n", status=1)
    assert "refused the key" in server.ribbon("list", status=1).stderr
    server.reload(drive("new"), "no keys left")


@pytest.mark.parametrize("option", ["--drive=d=cdc-9409,image={}/d.rbn", "--record={}/runs/", "--listen=unix:{}/socket"])
def test_check_finds_a_folder_that_is_missing(option):
    assert "cannot write absent/" in run(RIBBOND, "--check", option.format("absent"), status=2).stderr
    os.mkdir("present")
    run(RIBBOND, "--check", option.format("present"))
    assert os.listdir("present") == []


@pytest.mark.parametrize("line, name", [
    ('image = "a # b ; c.rbn"', "a # b ; c.rbn"), ('image = "a # b.rbn"\t#"spare"', "a # b.rbn"),
    ("image = a.rbn\t# spare", "a.rbn"), ("image\t=\ta.rbn\t;spare", "a.rbn"), ("image: disk #2;x.rbn #", "disk #2;x.rbn"),
    ("image = " + "./" * 1000 + "a.rbn", "a.rbn"),
], ids=range(6))
def test_comments_and_quotes(line, name):
    Path("lab.ini").write_text(f"[drive d]\t# one\nmodel = cdc-9409\n{line}\n")
    run(RIBBOND, "--config=lab.ini", "--run", "true")
    assert [path.name for path in Path().glob("*.rbn")] == [name]


SMALL = "wd1010-ecc,cylinders=2"
CONTENT = noise(2 * 2 * 17 * 512)


def start(serve, text):
    Path("lab.ini").write_text(text)
    return serve(args=["--config=lab.ini"])


def test_a_change_keeps_media_in_memory_or_is_not_made(serve):
    drive = "[drive d]\nmodel = st506-generic\nheads = 2\ncylinders = %s\n"
    server = start(serve, drive % 10)
    server.restore(SMALL, CONTENT)
    server.reload(drive % "20\nseed = 2", "changed")
    for change in ("1", "20\nephemeral = on"):
        server.reload(drive % change, "would lose the 4 tracks")
    assert server.listing()["d"]["cylinders"] == 20 and server.dump(SMALL) == CONTENT


def test_nor_is_one_that_moves_a_priams_marks_from_under_them(serve):
    drive = "[drive d]\nmodel = priam-3350\n"
    server = start(serve, drive + "sector_length = 1072")
    server.restore("priam-soft,cylinders=1", content := noise(3 * 18 * 1024))
    server.reload(drive, "would lose the 3 tracks")
    assert server.dump("priam-soft,cylinders=1") == content


def test_a_change_keeps_what_an_operator_has_done_unless_it_says_otherwise(serve):
    make_diskettes("abc")
    drive = "[server]\nimages = disks\n[drive d]\nmodel = cdc-9409\nimage = disks/%s\n"
    server = start(serve, drive % "a.img")
    server.ribbon("insert", "d", "b.img")
    server.ribbon("protect", "d", "on")
    server.reload(drive % "a.img\nseed = 2", "changed")
    assert server.dump("ibm-mfm,cylinders=1") == b"b" * 9216 and server.listing()["d"]["write_protect"]
    server.ribbon("eject", "d")
    server.reload(drive % "a.img\nwrite_protect = on", "changed")
    assert server.listing()["d"]["empty"]
    server.reload(drive % "c.img", "changed")
    assert server.dump("ibm-mfm,cylinders=1") == b"c" * 9216 and not server.listing()["d"]["write_protect"]


@pytest.mark.parametrize("before, after", [("", ""), ("image = d.rbn", "image = d.rbn"), ("image = d.rbn", "image = ./d.rbn\nseed = 2")])
def test_a_drive_can_be_renamed_under_its_holder(serve, before, after):
    server = start(serve, f"[drive d]\nmodel = micropolis-1302\n{before}")
    server.restore(SMALL, CONTENT)
    holder = Console(server)
    holder.ask("print READY")
    server.reload(f"[drive a]\nmodel = cdc-9409\n[drive e]\nmodel = micropolis-1302\n{after}")
    holder.finish("sync\n")
    assert list(server.listing()) == ["a", "e"] and server.dump(SMALL, name="e") == CONTENT


@pytest.mark.parametrize("first, second", [("new.rbn", "./new.rbn"), ("a.img", "link.img"), ("a.img", "a.img.rbn\nephemeral = on")])
def test_check_and_reload_catch_two_drives_on_one_file(serve, first, second):
    Path("a.img").write_bytes(bytes(368640))
    os.symlink("a.img", "link.img")
    one = f"[drive d]\nmodel = cdc-9409\nimage = {first}\n"
    both = one + f"[drive e]\nmodel = cdc-9409\nimage = {second}\n"
    Path("lab.ini").write_text(both)
    assert "same file as that of drive d" in run(RIBBOND, "--config=lab.ini", "--check", status=2).stderr
    start(serve, one).reload(both, "same file as that of drive d")


def test_check_warns_of_a_grant_that_names_nothing():
    run(RIBBON, "keygen", "k")
    Path("lab.ini").write_text("[user u]\nkey = k\nadmin = wrok, work, *\nread-only = tag:lab, tag:lbb\n"
                               "[drive work]\nmodel = cdc-9409\ntags = lab\n")
    warnings = run(RIBBOND, "--config=lab.ini", "--check").stderr.splitlines()
    assert [line.split("'")[1] for line in warnings] == ["tag:lbb", "wrok"]


def test_an_image_that_is_named_by_its_hash_counts_from_the_files_folder(serve):
    image = Path("lab", "5e" * 32 + ".rbn")
    image.parent.mkdir()
    Path("lab/lab.ini").write_text(f"[drive d]\nmodel = cdc-9409\nimage = {image.name}\n")
    serve(args=["--config=lab/lab.ini"])
    assert image.exists() and not Path(image.name).exists()


def test_a_reader_beside_the_first_writer_of_an_image_is_a_warning(serve):
    Path("a.img").write_bytes(noise(368640))
    server = serve("r=cdc-9409,image=a.img,ephemeral=on", "w=cdc-9409,image=a.img")
    assert "warning: the next start" in server.log and "same file as that of drive r" in server.log
