"""Deployed nodes whose links share their host's one uplink, which the kernel shapes.

Run as `python -m tests.benchmarks.shared_uplink`, as root. Each host of the butterfly is a network
namespace with one cable to a router. It prints each way of sending over that of a fixed code.
"""

import random
import tempfile
import time
from pathlib import Path

from launcher.cli import main
from launcher.network import load_network
from tests.namespaces import Lab
from tests.support import NCNODE

SIZE = 8 << 20
SHAPER = "tbf rate 4mbit burst 3000 latency 50ms"
WAYS = {
    "--no-adapt": ("--no-fill", "--no-adapt"),
    "adapting": ("--no-fill",),
    "--fill": ("--fill",),
}


def wire(lab, nodes):
    lab.start("router", "sh", "-c", "echo 1 >/proc/sys/net/ipv4/ip_forward").finish()
    port = f"to{list(lab.addresses).index('router') + 1}"
    for node in nodes:
        route = f"ip route add default via {lab.addresses['router']} dev {port}"
        lab.start(node, "sh", "-c", f"{route} && tc qdisc add dev {port} root {SHAPER}").finish()


def seconds(*options):
    """The time from the start of the source, which searches beside its data, to the last byte."""
    nodes = load_network("butterfly").nodes
    with tempfile.TemporaryDirectory() as name, Lab([(at, "router") for at in nodes]) as lab:
        folder = Path(name)
        wire(lab, nodes)
        (folder / "hosts").write_text("".join(f"{at} {lab.addresses[at]}\n" for at in nodes))
        (folder / "data").write_bytes(random.Random(1).randbytes(SIZE))
        where = "--hosts", str(folder / "hosts"), "--out", name
        assert main(["deploy", "butterfly", *where, *options]) == 0
        others = [lab.start(at, NCNODE, f"{at}.toml", cwd=folder) for at in nodes if at != "s"]
        for node in others:
            node.expect("listening")
        source = lab.start("s", NCNODE, "s.toml", "--send", "data", cwd=folder)
        source.expect("listening")
        began_at = time.monotonic()
        source.expect("every sink has")
        return time.monotonic() - began_at


if __name__ == "__main__":
    times = {way: seconds(*options) for way, options in WAYS.items()}
    for way, took_s in times.items():
        print(
            f"{way}: {took_s:.1f} s, {times['--no-adapt'] / took_s:.2f} of a fixed code's goodput"
        )
