"""The server's page, in headless Chromium."""
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from support.harness import RIBBON, SANITIZED, Console, run
from support.web import Browser, serve_http
from support.writes import HASTY_STEPS, tell

pytestmark = [pytest.mark.skipif(SANITIZED, reason="the page is the same in every build"),
              pytest.mark.skipif(not shutil.which("chromium"), reason="skipped: Chromium is absent")]
NAMES = "[...document.querySelectorAll('article .name')].map(e => e.textContent)"
ARM = "(a => a.left - a.width)(document.querySelector('.arm rect').getBoundingClientRect())"


@pytest.fixture(scope="module")
def browser():
    browser = Browser()
    yield browser
    browser.close()


def url(server, login=""):
    return f"http://{login}127.0.0.1:{server.http_port}/"


def text(part):
    return f"document.querySelector('{part}').innerText"


def test_it_follows_a_drive_and_asks_nobody_else(serve, browser):
    server = serve_http(serve, "d=micropolis-1302,image=d.rbn")
    browser.open(url(server))
    assert (browser.value(text(".holder")), browser.value(text(".health"))) == ("Free", "Healthy")
    outside = browser.value(ARM)
    console = Console(server, "--mode=plain")
    tell(console, "set SELECT1=1 DIRECTION_IN=1\nwait 1ms\n" + "set STEP=1\nwait 5us\nset STEP=0\nwait 15us\n" * 700 + "wait 200ms\nsync\n")
    browser.until(text(".place") + " == 'Cylinder 700 · head 0 · LED on'")
    browser.until(f"{ARM} < {outside} - 15")
    assert server.listing()["d"]["holder"] in browser.value(text(".holder")) and browser.value("!!document.querySelector('.lit .led')")
    with subprocess.Popen(server.command("run", "--drive=1=d", "--wait", "/dev/null")):
        browser.until(text(".queue") + ".startsWith('Waiting: ribbon run')")
        console.finish(HASTY_STEPS)
    browser.until(text("#reports") + ".includes('step-period')")
    os.rename("d.rbn", "away")
    browser.until(text(".ill .health") + ".startsWith('Cannot save')")
    os.rename("away", "d.rbn")
    asked = {event["params"]["request"]["url"] for event in browser.events if event.get("method") == "Network.requestWillBeSent"}
    assert {name for name in asked if not name.startswith("data:")} == {url(server) + path for path in ("", "api/drives", "api/timing")}
    assert [event for event in browser.events if event.get("method") in ("Runtime.exceptionThrown", "Log.entryAdded")] == []
    server.stop()
    browser.until("!document.getElementById('lost').hidden")


def test_names_stay_text(serve, browser):
    name = "<script>document.title++</script><u>&amp;\"'"
    run(RIBBON, "keygen", "<u>key")
    Path("<u>.img").write_bytes(bytes(368640))
    server = serve_http(serve, f"{name}=cdc-9409,tags=<u>,image=<u>.img", "__proto__=cdc-9409", args=["--key=<u>key"])
    console = Console(server, "--key=<u>key", drives=[f"1={name}"])
    tell(console, "set SELECT1=1\nwait 1ms\nset STEP=1\nwait 10ns\nset STEP=0\nwait 1ms\nsync\n")
    browser.open(url(server))
    assert browser.value(NAMES) == [name, "__proto__"] and browser.value(text("#reports b")) == name
    assert "<u>key" in browser.value(text(".holder")) and browser.value("document.querySelectorAll('u, article script').length") == 0
    console.finish()


def test_a_thousand_drives_on_a_phone(serve, browser):
    long = "w" * 64
    server = serve_http(serve, *(f"d{n:03}=micropolis-1304,tags=rack{n // 100}" for n in range(998)),
                        f"{long}=micropolis-1302,image={long}.rbn", "z=cdc-9409")
    console = Console(server, drives=["1=z"])
    tell(console, "")
    os.rename(f"{long}.rbn", "away")
    browser.open(url(server), 360, 740, phone=True)
    browser.until(text("#summary") + " == '1,000 drives · 1 in use · 1 in trouble'")
    assert browser.value(NAMES)[:3] == [long, "z", "d000"] and browser.value("document.documentElement.scrollWidth") == 360
    browser.value("for (let i = 0; i < 3; i++) document.getElementById('more').click()")
    assert len(set(browser.value(NAMES))) == 1000
    browser.value("document.getElementById('filter').focus()")
    browser.call("Input.insertText", text="RACK7 d74")
    browser.until(f"JSON.stringify({NAMES}) == '{json.dumps([f'd74{n}' for n in range(10)], separators=',:')}'")
    console.finish()


def test_the_token_is_the_password(serve, browser):
    run(RIBBON, "keygen", "token")
    server = serve_http(serve, "d=cdc-9409", args=["--http-token=token"])
    browser.open(url(server, f"me:{Path('token').read_text().strip()}@"))
    assert browser.value(NAMES) == ["d"]
