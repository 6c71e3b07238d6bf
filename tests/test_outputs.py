"""What no command may replace by a slip, and what an interrupted one leaves."""
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from support import tracks
from support.files import convert
from support.harness import RIBBON, RIBBOND, SANITIZED, eventually, run
from support.proxy import Relay

CONTENT = tracks.noise(368640)
WRITTEN = bytes(9216) + CONTENT[9216:]


@pytest.fixture(autouse=True)
def diskette(in_scratch_folder):
    Path("a.img").write_bytes(CONTENT)


def write_a_little(server):
    server.restore("ibm-mfm,cylinders=1", bytes(9216))


@pytest.mark.parametrize("options", ["", ",ephemeral=on", ",write_protect=on"])
@pytest.mark.parametrize("served, target", [("a.img", "a.img"), ("link.img", "a.img"), ("a.img", "link.img"), ("a.img", "hard.img")])
def test_a_served_image_is_never_replaced_by_any_name(serve, options, served, target):
    os.symlink("a.img", "link.img")
    os.link("a.img", "hard.img")
    Path("other.img").write_bytes(CONTENT[::-1])
    server = serve(f"d=cdc-9409,image={served}{options}", "e=cdc-9409,image=other.img")
    for command in (server.command("dump", "e", target), server.command("pull", "e", target),
                    [RIBBON, "image", "convert", "other.img", target], [RIBBON, "image", "map", "other.img", target]):
        assert "in use" in run(*command, "--force", status=1).stderr
    assert "in use" in run("sh", "-c", f'"$@" >>{target}', "-", *server.command("dump", "e", "-"), status=1).stderr
    assert Path(target).read_bytes() == CONTENT


def test_writes_belong_to_the_image_and_not_to_a_link(serve):
    Path("links").mkdir()
    os.symlink("../a.img", "links/b.img")
    server = serve("d=cdc-9409,image=a.img")
    write_a_little(server)
    assert "in use" in run(RIBBOND, "links/b.img", "--run", "true", status=1).stderr
    server.stop()
    server = serve("d=cdc-9409,image=links/b.img")
    assert server.dump("ibm-mfm") == WRITTEN and os.listdir("links") == ["b.img"]
    server.stop()
    assert "a.img.rbn" in run(RIBBON, "image", "info", "links/b.img").stderr


def test_writes_that_lie_beside_a_link_already_are_still_found(serve):
    server = serve("d=cdc-9409,image=a.img")
    write_a_little(server)
    server.stop()
    os.symlink("a.img", "link.img")
    os.rename("a.img.rbn", "link.img.rbn")
    serve("d=cdc-9409,image=a.img").stop()
    assert serve("d=cdc-9409,image=link.img").dump("ibm-mfm") == WRITTEN


@pytest.mark.parametrize("overlay", ["a.img.rbn", "link.img.rbn", "work.rbn"])
@pytest.mark.parametrize("target", ["a.img", "link.img"])
def test_an_image_under_writes_needs_force_by_any_name(serve, overlay, target):
    server = serve("d=cdc-9409,image=a.img")
    write_a_little(server)
    server.stop()
    os.symlink("a.img", "link.img")
    os.rename("a.img.rbn", overlay)
    Path("other.img").write_bytes(CONTENT[::-1])
    assert overlay in convert("other.img", target, status=1)
    assert Path("a.img").read_bytes() == CONTENT


def test_a_trace_replaces_only_a_trace(serve):
    run(RIBBON, "keygen", "key.vcd")
    server = serve("d=cdc-9409", args=["--record=runs"])
    server.script("wait 1ms", "--trace=first")
    server.script("wait 2ms", "--trace=first")
    assert "#2000001" in Path("first").read_text()
    os.symlink("script.bus", "link.vcd")
    os.link("script.bus", "hard.vcd")
    Path("notes").write_text("mine")
    shutil.copy(min(Path("runs").iterdir()), "run.vcd")
    kept = {name: Path(name).read_bytes() for name in ("script.bus", "key.vcd", "notes", "run.vcd")}
    for name, cause in [("script.bus", "input"), ("link.vcd", "input"), ("hard.vcd", "input"), ("key.vcd", "a key"), ("notes", "not a trace")]:
        assert cause in server.script("wait 2ms", f"--trace={name}", status=2).stderr
    with open("hard.vcd") as script:
        assert "input" in server.ribbon("run", "--drive=1=d", "--trace=hard.vcd", "-", stdin=script, status=2).stderr
    assert "input" in run(RIBBON, "replay", "--trace=run.vcd", "./run.vcd", status=2).stderr
    assert "a key" in server.ribbon("dump", "d", "key.vcd", "--force", "--layout=ibm-mfm", status=2).stderr
    assert {name: Path(name).read_bytes() for name in kept} == kept


def test_a_mistyped_image_is_announced_and_costs_no_backup(serve):
    server = serve("d=cdc-9409,image=wrok.rbn")
    assert "created wrok.rbn, a new blank disk" in server.log
    for name in ("backup.imd", "backup.hfe"):
        convert("a.img", name)
        before = Path(name).read_bytes()
        assert "blank" in server.ribbon("pull", "d", name, status=1).stderr
        assert Path(name).read_bytes() == before
    server.ribbon("pull", "d", "backup.hfe", "--force")
    server.ribbon("pull", "d", "new.hfe")
    assert Path("backup.hfe").read_bytes() == Path("new.hfe").read_bytes() != before


def test_nor_does_it_once_a_track_has_been_written(serve):
    server = serve("d=cdc-9409,image=wrok.rbn")
    server.restore("ibm-mfm,cylinders=1,heads=1", bytes(9 * 512))
    for verb, name in (("pull", "backup.imd"), ("pull", "backup.hfe"), ("pull", "backup.img"), ("dump", "dumped.img")):
        convert("a.img", name)
        before = Path(name).read_bytes()
        assert "mostly blank" in server.ribbon(verb, "d", name, status=1).stderr
        assert Path(name).read_bytes() == before
        server.ribbon(verb, "d", name, "--force")
        server.ribbon(verb, "d", name)


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1"])
def test_a_name_for_standard_output_replaces_no_file(serve, name):
    server = serve("d=cdc-9409,image=a.img")
    Path("log").write_bytes(b"before")
    run("sh", "-c", '"$@" >>log', "sh", *server.command("dump", "d", name))
    assert Path("log").read_bytes() == b"before" + Path("a.img").read_bytes()


@pytest.mark.parametrize("name", ["a.img.rbn", "a.img.rbn-lease", "a.img.rbn-journal"])
def test_the_names_beside_a_served_image_are_the_servers(serve, name):
    server = serve("d=cdc-9409,image=a.img,write_protect=on")
    assert "choose another name" in server.ribbon("dump", "d", name, status=2).stderr and not Path(name).exists()


@pytest.mark.parametrize("option", ["ephemeral", "write_protect"])
def test_a_read_only_drive_warns_of_a_missing_file_and_creates_nothing(serve, option):
    server = serve(f"d=cdc-9409,image=wrok.rbn,{option}=on")
    server.script("sync")
    assert "warning: wrok.rbn does not exist" in server.log and not list(Path().glob("wrok*"))


def test_a_mostly_unreadable_dump_replaces_nothing(serve):
    server = serve("d=cdc-9409")
    server.restore("ibm-mfm,cylinders=19", bytes(19 * 9216))
    assert "left as it was" in server.ribbon("dump", "d", "a.img", "--layout=ibm-mfm", status=1).stderr
    assert Path("a.img").read_bytes() == CONTENT


def test_a_dump_that_reads_nothing_leaves_an_earlier_one(server):
    Path("out.img").write_bytes(b"the only copy")
    words = ["dump", "d", "out.img", "--layout=hdc9234,cylinders=1,heads=1"]
    assert "left as it was" in server.ribbon(*words, status=1).stderr
    assert Path("out.img").read_bytes() == b"the only copy"
    assert "is the layout right" in server.ribbon(*words, "--force", status=1).stderr
    assert Path("out.img").read_bytes() == bytes(32 * 256)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGHUP, signal.SIGKILL])
@pytest.mark.parametrize("words", [["dump", "d", "out/old.img"], ["pull", "d", "out/old.rbn"], ["run", "--drive=1=d", "--trace=out/old.vcd", "-"]])
def test_an_interrupted_command_leaves_no_part_of_a_file(serve, how, words):
    Path("out").mkdir()
    server = serve("d=cdc-9409,image=a.img")
    with Relay(server, delay_ms=100), subprocess.Popen(server.command(*words), stdin=subprocess.PIPE) as command:
        eventually(lambda: "attached" in server.log)
        if words[0] != "pull":
            eventually(lambda: any("/out/" in os.path.realpath(fd) for fd in Path(f"/proc/{command.pid}/fd").iterdir()))
        command.send_signal(how)
    assert command.returncode and os.listdir("out") == (["old.vcd"] if words[0] == "run" and how != signal.SIGKILL else [])


@pytest.mark.skipif(SANITIZED, reason="skipped: LeakSanitizer cannot run under strace")
@pytest.mark.parametrize("name", ["new.rbn", "new.imd"])
def test_a_conversion_that_is_killed_leaves_nothing_and_one_that_cannot_link_copies(name):
    command = [RIBBON, "image", "convert", "a.img", name]
    run("strace", "-o", "/dev/null", "--inject=fsync:signal=KILL", *command, status=-signal.SIGKILL)
    assert os.listdir() == ["a.img"]
    run("strace", "-o", "/dev/null", "--inject=linkat:error=EPERM", *command)
    convert(name, "back.img")
    assert sorted(os.listdir()) == ["a.img", "back.img", name] and Path("back.img").read_bytes() == CONTENT


@pytest.mark.skipif(SANITIZED, reason="skipped: LeakSanitizer cannot run under strace")
def test_a_redirection_that_fails_as_it_is_written_back_is_no_success(serve):
    dump = serve("d=cdc-9409,image=a.img").command("dump", "d", "-")
    errors = run("sh", "-c", '"$@" >out.img', "-", "strace", "-o", "/dev/null", "--inject=fsync:error=EIO", *dump, status=1).stderr
    assert "Input/output error" in errors


def test_a_descriptor_that_is_not_open_is_refused(serve):
    server = serve("d=cdc-9409,image=a.img")
    for number in range(3, 7):
        assert "Bad file descriptor" in server.ribbon("dump", "d", f"/dev/fd/{number}", status=1).stderr
    assert "attached" not in server.log


def test_nor_is_a_file_replaced_that_is_only_standard_input(serve):
    Path("b.img").write_bytes(b"kept")
    with open("b.img") as source:
        assert "cannot write" in serve("d=cdc-9409,image=a.img").ribbon("dump", "d", "/dev/stdin", stdin=source, status=1).stderr
    assert Path("b.img").read_bytes() == b"kept"


def test_no_output_replaces_an_image_that_is_in_use_or_has_writes(serve):
    for name in ("plain.img", "no extension"):
        Path(name).write_bytes(CONTENT)
    convert("a.img", "tracks.imd")
    os.rename("tracks.imd", "tracks")
    server = serve("d=cdc-9409,image=a.img", "e=cdc-9409,image=no extension")
    write_a_little(server)
    for words in (["dump", "d", "a.img"], ["dump", "d", "a.img", "--force"], ["pull", "d", "a.img", "--force"],
                  ["run", "--drive=1=d", "--trace=no extension", "-"]):
        assert "in use" in server.ribbon(*words, status=1).stderr
    for name in ("plain.img", "tracks", "a.img.rbn"):
        assert "would replace a disk image" in server.script("", f"--trace={name}", status=2).stderr
    server.stop()
    server = serve("d=cdc-9409,image=tracks")
    assert "would lose the writes in a.img.rbn" in server.ribbon("dump", "d", "a.img", status=1).stderr
    assert {Path(name).read_bytes() for name in ("a.img", "plain.img", "no extension")} == {CONTENT}
    server.ribbon("dump", "d", "a.img", "--force", "--layout=ibm-mfm,cylinders=1")
    assert Path("a.img").read_bytes() == CONTENT[:9216]


def test_an_output_that_cannot_be_written(server):
    for path, cause in (("nowhere/out.img", "No such file"), ("/dev/full", "No space left")):
        assert cause in server.ribbon("dump", "d", path, "--layout=micropolis,cylinders=1", status=1).stderr
