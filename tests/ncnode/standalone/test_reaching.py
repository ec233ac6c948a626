"""Two standalone processes on loopback, with what real paths and hosts put between them."""

import contextlib
import re
import select
import socket
import sys
import threading

import pytest

from tests.namespaces import Program
from tests.support import NCNODE, free_port

SECRET = b"x" * 200_000
A_YEAR_EARLIER = """
import sys, time
now_ns = time.time_ns
time.time_ns = lambda: now_ns() - 365 * 86400 * 10**9
time.time = lambda: time.time_ns() / 1e9
from ncnode.standalone.cli import main
sys.exit(main())
"""


def new_socket():
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.bind(("127.0.0.1", 0))
    return sock


def free_address():
    return "127.0.0.1", free_port()


class Nat(threading.Thread):
    """Lets an inner host reach `server`, and moves it to a new outer port in mid-transfer."""

    def __init__(self, server):
        super().__init__(daemon=True)
        self.inner, self._outer, self._server = new_socket(), new_socket(), server
        self.seen, self.has_moved = bytearray(), False
        self._stop_sending, self._stopped = socket.socketpair()

    def run(self):
        host = None
        while self._stopped not in (ready := self._wait()):
            datagram, sender = ready[0].recvfrom(2000)
            self.seen += datagram
            if ready[0] is self.inner:
                host = sender
                self._outer.sendto(datagram, self._server)
            else:
                self.inner.sendto(datagram, host)
            if len(self.seen) > len(SECRET) // 2 and not self.has_moved:
                old, self._outer, self.has_moved = self._outer, new_socket(), True
                old.close()

    def close(self):
        self._stop_sending.close()
        self.join()
        for sock in (self.inner, self._outer, self._stopped):
            sock.close()

    def _wait(self):
        return select.select([self.inner, self._outer, self._stopped], [], [])[0]


@pytest.fixture
def start(tmp_path):
    """Gives a function that configures and starts the source `s` or the sink `t`."""
    (tmp_path / "key").write_text("ab" * 32)
    (tmp_path / "key").chmod(0o600)
    (tmp_path / "data").write_bytes(SECRET)

    def start_node(name, listen, peer, encrypt=True, command=(NCNODE,)):
        address = f', address = "{peer[0]}:{peer[1]}"' if peer else ""
        role = f'sink = true\nlinks = [{{ id = 0, from = "s"{address} }}]'
        if name == "s":
            role = f'links = [{{ id = 0, to = "t"{address} }}]\n[source]\nsinks = ["t"]\nrate = 1'
        (tmp_path / f"{name}.toml").write_text(
            f'format = 1\nname = "{name}"\nlisten = "{listen[0]}:{listen[1]}"\nkey_file = "key"\n'
            f'silence = "100ms"\nencrypt = {str(encrypt).lower()}\n{role}\n'
        )
        options = ["--send", "data"] if name == "s" else []
        program = Program([*command, f"{name}.toml", *options], cwd=tmp_path)
        stack.callback(program.kill)
        return program

    with contextlib.ExitStack() as stack:
        yield start_node


@pytest.mark.parametrize(("hidden", "encrypt"), [("s", False), ("t", True)])
def test_a_node_behind_nat_is_followed_and_encryption_hides_the_data(
    start, tmp_path, hidden, encrypt
):
    server = free_address()
    with contextlib.closing(Nat(server)) as nat:
        nat.start()
        nodes = {
            name: start(name, free_address(), nat.inner.getsockname(), encrypt)
            if name == hidden
            else start(name, server, None, encrypt)
            for name in "ts"
        }
        nodes["s"].finish()
    assert nat.has_moved
    assert (tmp_path / "received/t/data").read_bytes() == SECRET
    assert bool(re.search(rb"(?s)(.)\1{200}", nat.seen)) != encrypt


def test_a_node_whose_clock_was_set_back_rejoins(start, tmp_path):
    source, sink = free_address(), free_address()
    start("t", sink, source)
    start("s", source, sink).finish()
    start("s", source, sink, command=(sys.executable, "-c", A_YEAR_EARLIER)).finish()
    assert [path.read_bytes() for path in (tmp_path / "received/t").iterdir()] == [SECRET] * 2
