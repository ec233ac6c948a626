"""Deployed nodes on loopback, as processes that a test starts, asks and stops."""

import contextlib
import random
import socket
import subprocess

from launcher.cli import main as ncnet
from ncnode.standalone.ctl import ask_node
from tests.namespaces import WAIT_S, Program, until
from tests.support import NCNODE, free_port


class LoopbackSite(contextlib.ExitStack):
    """A deployment in `folder`. Its source is `s`, and each node that begins with t is a sink."""

    def __init__(self, folder, links, *options):
        super().__init__()
        self.folder = folder
        self.ports = {}
        self.deploy(links, "--silence=1s", *options)

    def deploy(self, links, *options):
        """`links` is text such as "s r, r t"."""
        (self.folder / "links.txt").write_text(links.replace(", ", "\n"))
        nodes = sorted(set(links.replace(",", "").split()))
        self.ports = {node: self.ports.get(node) or free_port() for node in nodes}
        hosts = "".join(f"{node} 127.0.0.1:{port}\n" for node, port in self.ports.items())
        (self.folder / "hosts").write_text(hosts)
        ends = ["--source=s", *(f"--sink={node}" for node in nodes if node[0] == "t")]
        places = [f"--hosts={self.folder}/hosts", f"--out={self.folder}"]
        assert ncnet(["deploy", f"{self.folder}/links.txt", *ends, *places, *options]) == 0

    def config(self, node):
        return self.folder / f"{node}.toml"

    def edit(self, node, old, new):
        text = self.config(node).read_text()
        assert old in text
        self.config(node).write_text(text.replace(old, new, 1))

    def set(self, node, line):
        """Add a top-level key to a configuration."""
        self.edit(node, "links = [", f"{line}\nlinks = [")

    def start(self, node, *options, command=(NCNODE,), **popen):
        program = Program([*command, f"{node}.toml", *options], cwd=self.folder, **popen)
        self.callback(program.kill)
        program.expect("listening")
        return program

    def ask(self, node, command, wait=False):
        return ask_node(self.config(node), command, wait)

    def status(self, node):
        return self.ask(node, "status")["status"]

    def await_sinks(self):
        def is_ready():
            status = self.status("s")
            return status["rate"] and not (status["cut_off"] or status["searching"])

        until(is_ready, "a code for every sink")

    def ctl(self, node, *words, status=0, cwd=None):
        """Run the real command. Returns what it printed."""
        command = [NCNODE, "ctl", self.config(node), *words]
        done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=WAIT_S)
        assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
        return done.stdout + done.stderr

    def make_file(self, name, size):
        (self.folder / name).write_bytes(random.Random(name).randbytes(size))
        return self.folder / name

    def send(self, path, wait=True):
        return self.ask("s", f"send {path}", wait)

    def received(self, sink, name=""):
        return self.folder / "received" / sink / name

    def listener(self):
        """A UDP socket for a gateway to hand its datagrams to."""
        sock = self.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        sock.bind(("127.0.0.1", 0))
        sock.settimeout(WAIT_S)
        return sock
