"""Keys, users and the secure channel. The other end of the channel here is dissononce."""
import os
import re
import socket
import struct
import subprocess
from pathlib import Path

import pytest
from dissononce.extras.meta.protocol.factory import NoiseProtocolFactory

from support.files import query
from support.harness import RIBBON, RIBBOND, Console, run
from support.lab import make_users
from support.tracks import noise
from support.wire import connect, message, request

LAYOUT = "wd1010-ecc,cylinders=1,heads=1"
HELLO = request(id=1, hello={"version": 1})
PROLOGUE = b"RIBBON/1" + bytes(range(16))


def keygen(name):
    run(RIBBON, "keygen", name)
    return bytes.fromhex(Path(name).read_text())


def noise_state(key, initiator, prologue=PROLOGUE):
    protocol = NoiseProtocolFactory().get_noise_protocol("Noise_NNpsk0_25519_ChaChaPoly_SHA256")
    state = protocol.create_handshakestate()
    state.initialize(protocol.pattern, initiator, prologue, psks=[key])
    return state


def chunk(content):
    return struct.pack(">H", len(content)) + bytes(content)


def read_chunk(stream):
    return stream.read(struct.unpack(">H", stream.read(2))[0])


def shake_hands(server, key):
    """Gives the socket, its stream, the two ciphers, and the opening that was sent."""
    state, first = noise_state(key, True), bytearray()
    state.write_message(b"", first)
    link = connect(server.address)
    link.sendall(PROLOGUE + chunk(first))
    stream = link.makefile("rb")
    return link, stream, *state.read_message(read_chunk(stream), bytearray()), PROLOGUE + chunk(first)


@pytest.fixture
def keyed(serve):
    key = keygen("lab.key")
    server = serve("d=micropolis-1302", args=["--key", "lab.key"])
    server.client_args = ["--key", "lab.key"]
    return server, key


def test_keygen():
    assert keygen("a.key") != keygen("b.key")
    assert os.stat("a.key").st_mode & 0o777 == 0o600
    before = Path("a.key").read_text()
    assert "never overwritten" in run(RIBBON, "keygen", "a.key", status=1).stderr
    assert Path("a.key").read_text() == before


def test_dissononce_talks_to_the_server(keyed):
    link, stream, out, back, _ = shake_hands(*keyed)
    for piece in (HELLO[:3], HELLO[3:] + request(id=2, list={})):
        link.sendall(chunk(out.encrypt_with_ad(b"", piece)))
    plain = b""
    while b"micropolis-1302" not in plain:
        plain += back.decrypt_with_ad(b"", read_chunk(stream))
    assert message("Response").FromString(plain[4:4 + plain[3]]).welcome.version == 1


def test_the_client_talks_to_dissononce():
    key = keygen("lab.key")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        client = subprocess.Popen([RIBBON, "ping", "--key=lab.key", "--server=127.0.0.1:%d" % listener.getsockname()[1]],
                                  stderr=subprocess.PIPE, text=True)
        link = listener.accept()[0]
    stream, answer = link.makefile("rb"), bytearray()
    state = noise_state(key, False, stream.read(24))
    state.read_message(read_chunk(stream), bytearray())
    back, out = state.write_message(b"", answer)
    link.sendall(chunk(answer))
    assert message("Request").FromString(back.decrypt_with_ad(b"", read_chunk(stream))[4:]).hello.version == 1
    link.sendall(chunk(out.encrypt_with_ad(b"", b"some frame")[:-1] + b"\0\0"))
    assert "failed authentication" in client.communicate()[1]


def rest(link):
    try:
        return link.makefile("rb").read()
    except ConnectionResetError:
        return b""


def test_a_replay_and_a_changed_byte_get_nothing(keyed):
    link, stream, out, _, opening = shake_hands(*keyed)
    sealed = chunk(out.encrypt_with_ad(b"", HELLO))
    replayer = connect(keyed[0].address)
    replayer.sendall(opening + sealed)
    assert len(rest(replayer)) == 50  # the handshake's answer, which takes the key to use
    link.sendall(sealed[:5] + bytes([sealed[5] ^ 1]) + sealed[6:])
    assert stream.read() == b""
    for at in (9, 30, len(opening) - 1):
        meddler = connect(keyed[0].address)
        meddler.sendall(opening[:at] + bytes([opening[at] ^ 1]) + opening[at + 1:])
        assert message("Response").FromString(rest(meddler)[4:]).error.code == 17


def test_wrong_missing_and_unwanted_keys(keyed, serve):
    server, key = keyed
    server.restore(LAYOUT, noise(8704))
    assert server.dump(LAYOUT) == noise(8704)
    keygen("other.key")
    Path("windows.key").write_text("# mine\r\n" + key.hex().upper() + "\r\n", encoding="utf-16")
    run(RIBBON, "ping", "--server", server.address, env={**os.environ, "RIBBON_KEY_FILE": "windows.key"})
    assert "refused the key" in run(RIBBON, "list", "--server", server.address, "--key=other.key", status=1).stderr
    assert "without a key" in run(RIBBON, "list", "--server", server.address, status=1).stderr
    assert "refused the key" in serve().ribbon("list", "--key=lab.key", status=1).stderr
    Path("cut.key").write_text(key.hex()[:-1])
    for words in (["--key=cut.key"], ["--key", key.hex()], ["--config=lab.key"]):
        assert key.hex()[:20] not in run(RIBBOND, *words, status=2).stderr
    assert key.hex()[:20] not in server.log


@pytest.mark.parametrize("model, layout", [("micropolis-1302", "micropolis"), ("rodime-3025", "micropolis"),
                                           ("cdc-9415-3-21", "wren"), ("priam-3350", "priam-soft"),
                                           ("cdc-9409", "ibm-mfm")])
def test_roles(serve, model, layout):
    for name in ("reader", "writer", "boss"):
        keygen(name)
    Path("lab.ini").write_text(f"[drive d]\nmodel={model}\nimage=d.rbn\ntags=lab\n[drive secret]\nmodel=cdc-9409\n"
                               "[user reader]\nkey=reader\nread-only=tag:lab\n"
                               "[user writer]\nkey=writer\nread-only=*\nread-write=d\n[user boss]\nkey=boss\nadmin=*\n")
    server = serve(args=["--config=lab.ini"])
    layout += ",cylinders=1,heads=1"
    server.ribbon("restore", "d", "-", "--pad", "--layout", layout, "--key=writer", input="kept")
    server.ribbon("snapshot", "create", "d", "s", "--key=writer")
    for words in (["protect", "d"], ["release", "d"], ["snapshot", "revert", "d", "s"], ["snapshot", "delete", "d", "s"]):
        assert "takes admin" in server.ribbon(*words, "--key=writer", status=1).stderr
    server.client_args = ["--key=reader"]
    assert list(server.listing()) == ["d"]
    assert re.search("no drive named 'secret'.*has d$", server.ribbon("dump", "secret", "x", status=1).stderr)
    assert "write fault" in server.ribbon("restore", "d", "-", "--pad", "--layout", layout, input="lost", status=1).stderr
    assert "read-only" in server.script("protect off\nsync\n", status=1).stderr
    server.ribbon("pull", "d", "copy.rbn")
    assert "read-only" in server.ribbon("push", "d", "copy.rbn", status=1).stderr
    assert server.dump(layout).startswith(b"kept")
    run(RIBBON, "snapshot", "revert", "d", "s", "--key=boss", "--server", server.address)
    assert re.search(r"boss: ribbon snapshot by .*snapshot revert s on drive d", server.log)


@pytest.mark.parametrize("mode", ["predicted", "plain"])
def test_only_an_admin_or_the_holder_of_a_copy_undoes_protection_or_an_eject(serve, mode):
    make_users()
    server = serve("locked=cdc-9409,image=a.rbn,write_protect=on", "d=cdc-9409,image=b.rbn", "bare=cdc-9409,empty=on",
                   "copy=cdc-9409,ephemeral=on,write_protect=on", "odd=cdc-9409,invert_protect=on", args=["--config=lab.ini"])

    def script(who, drive, text, status=0):
        write = "\nset SELECT1=1 MOTOR_ON=1\nwait 1s\nset WRITE_GATE=1\nwrite 4489 8\nset WRITE_GATE=0\n" * status
        done = server.script(text + write, f"--key={who}", f"--mode={mode}", drives=[f"1={drive}"], status=status)
        assert ("only an admin" in done.stderr) == bool(status)

    script("user", "locked", "protect off", 1)
    script("user", "odd", "protect on", 1)
    for who, drive, text in [("boss", "locked", "protect off"), ("user", "copy", "protect off"), ("user", "bare", "insert"),
                             ("user", "d", "protect on\nprotect off\neject\ninsert")]:
        script(who, drive, text)
    for verb, undoing in (("protect", "protect off"), ("eject", "insert")):
        server.ribbon(verb, "d", "--key=boss")
        script("user", "d", undoing, 1)
        script("boss", "d", undoing)
    server.stop()
    assert query("SELECT count(*) FROM tracks", "b.rbn") == [(0,)] and not Path("a.rbn").exists()


def test_a_holder_may_stamp_what_an_admin_has_since_undone(serve):
    make_users()
    server = serve("d=cdc-9409,write_protect=on", args=["--config=lab.ini"])
    holder = Console(server, "--key=user")
    holder.ask("set SELECT1=1\nprint WRITE_PROTECT")
    for switch in ("off", "on"):
        server.ribbon("protect", "d", switch, "--key=boss")
    assert holder.ask("sync").endswith("synced")
    assert "only an admin" in holder.finish("protect off\n", status=1)
