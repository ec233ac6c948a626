"""The page's main jobs in Firefox, which Playwright cannot drive as Debian ships it."""

import contextlib
import json
import shutil
import socket
import subprocess
import time

import pytest

from launcher.views.web import serve, write_report
from tests.launcher.views.web.browsing import MIDDLE, PATIENCE_MS
from tests.overlays import overlay

FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
PREFERENCES = {"marionette.port": 0, "network.dns.disabled": True, "network.proxy.type": 0}


def eventually(find):
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


class Marionette:
    """Firefox's own remote protocol: WebDriver commands as JSON, each after its length."""

    def __init__(self, stream):
        self._stream = stream
        self._read()
        self.call("NewSession", timeouts={"implicit": PATIENCE_MS})

    def call(self, command, **arguments):
        body = json.dumps([0, 1, f"WebDriver:{command}", arguments]).encode()
        self._stream.write(b"%d:%b" % (len(body), body))
        self._stream.flush()
        *_, error, reply = self._read()
        assert not error, error
        return reply.get("value")

    def find(self, xpath):
        """The element, once there is one."""
        return self.call("FindElement", using="xpath", value=xpath)

    def press(self, name):
        [button] = self.find(f"//button[.='{name}' and not(@disabled)]").values()
        self.call("ElementClick", id=button)

    def expect(self, identifier, text):
        self.find(f"//*[@id='{identifier}' and contains(., '{text}')]")

    def click_link(self, number):
        line = self.find(f"//*[@data-link={number}]/*[@class='line']")
        x, y = map(
            round,
            self.call("ExecuteScript", script=f"return ({MIDDLE})(arguments[0])", args=[line]),
        )
        steps = [{"type": "pointerMove", "x": x, "y": y}]
        steps += [{"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp")]
        self.call("PerformActions", actions=[{"type": "pointer", "id": "mouse", "actions": steps}])

    def _read(self):
        length = b"".join(iter(lambda: self._stream.read(1) or b":", b":"))
        return json.loads(self._stream.read(int(length)))


@pytest.fixture
def firefox(tmp_path):
    if not FIREFOX:
        pytest.skip("needs Firefox, which CI leaves out")
    (profile := tmp_path / "profile").mkdir()
    lines = (f"user_pref({json.dumps(pair)[1:-1]});\n" for pair in PREFERENCES.items())
    (profile / "user.js").write_text("".join(lines))
    command = [FIREFOX, "--headless", "--marionette", "--no-remote", "--profile", profile]
    with contextlib.ExitStack() as stack:
        process = stack.enter_context(subprocess.Popen(command, env={"HOME": tmp_path}))
        stack.callback(process.terminate)
        note = profile / "MarionetteActivePort"
        port = int(eventually(lambda: note.exists() and note.read_text()))
        sock = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
        yield Marionette(stack.enter_context(sock.makefile("rwb")))


def test_firefox_cuts_a_link_shows_the_repair_and_replays_the_report(firefox, tmp_path):
    live = overlay(tmp_path, "butterfly-wide", silence_s=1.5, link_rate="64Mbit")
    with live, serve(live) as url:
        firefox.call("Navigate", url=url)
        firefox.expect("phase", "Listening")
        firefox.press("Optimize")
        firefox.expect("code", "no link codes")
        firefox.click_link(7)
        firefox.expect("inspector", "z → w #2")
        firefox.press("Cut")
        firefox.expect("log", "down z w link=2")
        firefox.press("Send")
        firefox.find("//*[@data-link=6 and @class='link coding']")
        firefox.expect("goodput", "t18.0 MiBt28.0 MiB")
        live.wait()
    firefox.expect("banner", "The overlay has stopped")

    firefox.call("Navigate", url=write_report(live.folder).as_uri())
    firefox.expect("outcome", "whole at every sink")
    firefox.press("Follow a symbol")
    firefox.press("Next")
    firefox.expect("walk-text", "s sends a to")
    firefox.press("Play")
    firefox.find("//*[@data-link=7 and not(contains(@class, 'failed'))]")
