"""The fallbacks for macOS, forced on Linux. `.ci/run` also runs the main jobs with them."""

import errno
import os
import re
import signal
import socket
from pathlib import Path
from unittest.mock import Mock

import pytest

from ncnode import system
from tests.namespaces import until
from tests.overlays import overlay, payload, received
from tests.support import ROOT

ONLY_ON_LINUX = re.compile(
    r"""os\.(eventfd|sched_|pidfd|memfd|pipe2|splice|fdatasync|posix_f|copy_file_range|O_TMPFILE
                |O_PATH|[gs]etxattr)
      | socket\.(MSG_DONTWAIT|MSG_MORE|SO_PEERCRED|SOCK_NONBLOCK|SOCK_CLOEXEC|IP\w*PKTINFO)
      | select\.(epoll|POLLRDHUP) | F_[GS]ETPIPE_SZ | ["']/(proc|sys)\b
      | import\ ctypes | RLIMIT_ | sys\.platform""",
    re.VERBOSE,
)


def test_no_other_file_makes_a_call_that_only_linux_has():
    files = [path for package in ("ncnode", "launcher") for path in (ROOT / package).rglob("*.py")]
    found = {path.name for path in files if ONLY_ON_LINUX.search(path.read_text())}
    assert found == {"system.py"}


@pytest.fixture
def portable(monkeypatch):
    monkeypatch.setattr(system, "IS_LINUX", False)
    monkeypatch.setenv("NCNODE_PORTABLE", "1")


def state_and_parent(pid):
    try:
        state, parent = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
    except (FileNotFoundError, ProcessLookupError):
        return "Z", 0
    return state, int(parent)


def test_a_file_arrives_and_even_a_paused_node_ends_with_its_server(tmp_path, portable):
    with overlay(tmp_path, faults=["start delay * * 2ms"]) as live:
        result = live.send(payload(200_000))
        assert received(tmp_path, result) == dict.fromkeys(["t1", "t2"], payload(200_000))
        pids = {name: node["pid"] for name, node in live.nodes.items()}
        assert os.getpgid(pids["w"]) == pids["w"]
        live.command("pause w")
        until(lambda: state_and_parent(pids["w"])[0] == "T", "w to stop")
        os.kill(state_and_parent(pids["w"])[1], signal.SIGKILL)
        until(lambda: all(state_and_parent(pid)[0] == "Z" for pid in pids.values()), "their end")


def test_a_full_stream_takes_what_it_can_and_stays_blocking(portable):
    near, far = socket.socketpair()
    with near, far:
        assert 0 < system.send_some(near, bytes(1 << 24)) < 1 << 24
        assert system.send_some(near, bytes(1 << 24)) == 0
        assert near.getblocking()


def test_a_socket_can_lie_deeper_than_an_address_reaches(tmp_path, portable):
    (folder := tmp_path / ("deep" * 40)).mkdir()
    with socket.socket(socket.AF_UNIX) as sock, system.short_address(folder / "control") as address:
        sock.bind(address)
    assert (folder / "control").is_socket()
    assert not Path(address).parent.exists()


def test_a_buffer_that_is_refused_is_asked_for_again_at_half_the_size():
    granted = {}

    def set_option(_level, option, size):
        if size > 1_500_000:
            raise OSError(errno.ENOBUFS, "No buffer space available")
        granted[option] = size

    system.enlarge_buffers(Mock(setsockopt=set_option), 4 << 20)
    assert granted == {socket.SO_RCVBUF: 1 << 20, socket.SO_SNDBUF: 1 << 20}
