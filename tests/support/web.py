"""A server's HTTP side, and headless Chromium to look at it with."""
import base64
import fcntl
import http.client
import json
import os
import select
import subprocess
import tempfile

from .harness import PATIENCE, eventually, read_line


def serve_http(serve, *drives, args=(), at="127.0.0.1:0", **options):
    server = serve(*drives, args=[*(["--http", at] if at else []), *args], **options)
    server.http_port = int(read_line(server.process.stdout).rsplit(":", 1)[1])
    return server


def get(server, path, status=200, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.http_port, timeout=PATIENCE)
    connection.request(method, path, headers=headers)
    response = connection.getresponse()
    response.text = response.read().decode()
    connection.close()
    assert status in (None, response.status), response.text
    return response


class Browser:
    """Speaks the DevTools protocol on descriptors 3 and 4. It can look up no name."""

    def __init__(self):
        self.profile = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        (theirs_in, self.commands), (self.answers, theirs_out) = os.pipe(), os.pipe()
        ends = [fcntl.fcntl(fd, fcntl.F_DUPFD_CLOEXEC, 10) for fd in (theirs_in, theirs_out)]
        self.process = subprocess.Popen(
            ["bash", "-c", f'exec "$@" 3<&{ends[0]} 4>&{ends[1]}', "-", "chromium", "--headless", "--no-sandbox", "--disable-gpu",
             "--remote-debugging-pipe", "--disable-background-networking", "--no-proxy-server", f"--user-data-dir={self.profile.name}",
             "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "about:blank"],
            pass_fds=ends, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        for fd in (theirs_in, theirs_out, *ends):
            os.close(fd)
        self.pending, self.events, self.count, self.session = b"", [], 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Network", "Runtime", "Log"):
            self.call(domain + ".enable")

    def call(self, method, **params):
        self.count += 1
        os.write(self.commands, json.dumps({"id": self.count, "method": method, "params": params, **self.session}).encode() + b"\0")
        while True:
            while b"\0" not in self.pending:
                assert select.select([self.answers], [], [], PATIENCE)[0] and (more := os.read(self.answers, 1 << 20)), "Chromium is gone"
                self.pending += more
            text, self.pending = self.pending.split(b"\0", 1)
            if (message := json.loads(text)).get("id") == self.count:
                return message["result"]
            self.events.append(message)

    def value(self, expression):
        return self.call("Runtime.evaluate", expression=expression, returnByValue=True)["result"].get("value")

    def until(self, expression):
        return eventually(lambda: self.value(expression))

    def open(self, url, width=1200, height=700, phone=False):
        self.call("Page.navigate", url="about:blank")
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=phone)
        self.events.clear()
        self.call("Page.navigate", url=url)
        self.until("document.querySelector('#reports li') !== null")

    def picture(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])

    def close(self):
        os.close(self.commands)
        self.process.wait(PATIENCE)
        os.close(self.answers)
        self.profile.cleanup()
