"""Test hosts: network namespaces joined by veth pairs, with no route to anywhere else."""

import contextlib
import functools
import os
import re
import secrets
import shutil
import signal
import subprocess
import threading
import time
from pathlib import Path

from tests.support import require

WAIT_S = 120


def until(is_so, what, wait_s=WAIT_S):
    """Poll for something outside this process that no event announces."""
    give_up_at = time.monotonic() + wait_s
    while not (outcome := is_so()):
        assert time.monotonic() < give_up_at, f"gave up waiting for {what}"
        time.sleep(0.02)
    return outcome


class Program:
    """A process whose standard error is collected as it comes."""

    def __init__(self, command, **options):
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL} | options
        self.process = subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, **options)
        self.log = ""
        self._ended = False
        self._changed = threading.Condition()
        self._collector = threading.Thread(target=self._collect, daemon=True)
        self._collector.start()

    def expect(self, pattern):
        """Wait for the log to match, and return the match."""
        with self._changed:
            self._changed.wait_for(lambda: self._ended or re.search(pattern, self.log), WAIT_S)
        match = re.search(pattern, self.log)
        assert match, f"no {pattern!r} in:\n{self.log}"
        return match

    def finish(self, status=0, by=None):
        """Wait for the exit, after the signal `by` if any. Returns the whole log."""
        if by:
            self.process.send_signal(by)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(WAIT_S)
        assert self.process.returncode == status, self.log
        self._collector.join(WAIT_S)
        assert "Traceback" not in self.log, self.log
        return self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _collect(self):
        with self.process.stderr as lines:
            for line in lines:
                with self._changed:
                    self.log += line.decode(errors="replace")
                    self._changed.notify_all()
        with self._changed:
            self._ended = True
            self._changed.notify_all()


def _ip(*arguments, script=None):
    done = subprocess.run(["ip", *arguments], input=script, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@functools.cache
def _may_make_namespaces():
    if os.geteuid() or not (shutil.which("ip") and shutil.which("unshare")):
        return False
    return not subprocess.run(
        ["unshare", "--net", "--mount", "true"], capture_output=True
    ).returncode


class Lab(contextlib.ExitStack):
    """A namespace for each host, and a veth pair for each cable. Leaving the block removes all.

    A host has one address, from the ranges kept for documentation, and a route to each neighbour.
    """

    def __init__(self, cables, ipv6=False, mtu=1500):
        super().__init__()
        require(_may_make_namespaces(), "root and iproute2, to make network namespaces")
        hosts = list(dict.fromkeys(host for cable in cables for host in cable))
        prefix = f"ncnode-{os.getpid()}-{secrets.token_hex(4)}"
        self._numbers = {host: number for number, host in enumerate(hosts, 1)}
        self._spaces = {host: f"{prefix}-{number}" for host, number in self._numbers.items()}
        network = "2001:db8::" if ipv6 else "192.0.2."
        self.addresses = {host: f"{network}{number}" for host, number in self._numbers.items()}
        try:
            for host, space in self._spaces.items():
                _ip("netns", "add", space)
                self.callback(self._remove, host)
                _ip("-n", space, "link", "set", "lo", "up")
            for a, b in {tuple(sorted(cable)) for cable in cables}:
                self._join(a, b, mtu)
        except BaseException:
            self.close()
            raise

    def start(self, host, *command, **options):
        """Run a program on `host`, until the lab closes at the latest."""
        program = Program(["ip", "netns", "exec", self._spaces[host], *command], **options)
        self.callback(program.kill)
        return program

    def cut(self, a, b):
        """Pull out a cable. No program is told."""
        _ip("-n", self._spaces[a], "link", "set", self._port_to(b), "down")

    def pids(self, host):
        """Every living process on `host`."""
        return set(map(int, _ip("netns", "pids", self._spaces[host]).split()))

    def counters(self, host):
        """The kernel's IP and UDP counts, such as IpFragCreates and Udp6InDatagrams."""
        read = ("netns", "exec", self._spaces[host], "cat")
        counts = dict(line.split() for line in _ip(*read, "/proc/net/snmp6").splitlines())
        rows = [line.split() for line in _ip(*read, "/proc/net/snmp").splitlines()]
        for (group, *names), (_, *values) in zip(rows[::2], rows[1::2], strict=True):
            counts |= {group[:-1] + name: n for name, n in zip(names, values, strict=True)}
        return {name: int(count) for name, count in counts.items()}

    def _port_to(self, host):
        return f"to{self._numbers[host]}"

    def _lay_cable(self, a, b, mtu):
        near, far = (["name", self._port_to(to), "mtu", str(mtu)] for to in (b, a))
        far += ["netns", self._spaces[b]]
        _ip("-n", self._spaces[a], "link", "add", *near, "type", "veth", "peer", *far)

    def _join(self, a, b, mtu):
        self._lay_cable(a, b, mtu)
        for here, there in ((a, b), (b, a)):
            port, address = self._port_to(there), self.addresses[here]
            script = (
                f"address add {address} dev {port} {'nodad' * (':' in address)}\n"
                f"link set {port} up\n"
                f"route add {self.addresses[there]} dev {port}\n"
            )
            _ip("-n", self._spaces[here], "-batch", "-", script=script)

    def _remove(self, host):
        for pid in self.pids(host):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        _ip("netns", "delete", self._spaces[host])


def with_own_disk(folder: Path):
    """The start of a command that sees an empty `folder` of its own, as on another machine."""
    script = 'mount -t tmpfs -o size=64m none "$0" && exec "$@"'
    return ["unshare", "--mount", "sh", "-c", script, folder]
