"""Seven standalone processes, each in a network namespace, on cables of a 1,500-byte MTU."""

import random
import signal

from launcher.cli import main
from launcher.network import load_network
from tests.namespaces import Lab, until
from tests.support import NCNODE

CABLES = [(link.tail, link.head) for link in load_network("butterfly").links]
SEARCH = ("--generations=20", "--seed=1")
SINKS = ("t1", "t2")
OTHERS = ("t2", "w", "x", "t1", "z", "y")


class Deployment:
    def __init__(self, lab, folder, *options):
        self.lab, self.folder = lab, folder
        hosts = folder / "hosts.txt"
        hosts.write_text("".join(f"{node} {ip}\n" for node, ip in lab.addresses.items()))
        where = ["--hosts", str(hosts), "--out", str(folder)]
        assert main(["deploy", "butterfly", *where, "--silence", "500ms", *options]) == 0

    def start(self, node, *options):
        return self.lab.start(node, NCNODE, f"{node}.toml", *options, cwd=self.folder)

    def make_file(self, name, size):
        (self.folder / name).write_bytes(random.Random(name).randbytes(size))

    def assert_delivered(self, *names):
        for sink in SINKS:
            received = self.folder / "received" / sink
            assert sorted(path.name for path in received.iterdir()) == sorted(names)
            for name in names:
                assert (received / name).read_bytes() == (self.folder / name).read_bytes()

    def assert_no_fragments(self, datagrams):
        for host in self.lab.addresses:
            counts = self.lab.counters(host)
            assert counts[datagrams] > 100
            assert not any(n for name, n in counts.items() if "Frag" in name or "Reasm" in name)

    def await_data(self, sink, size):
        def has_data():
            return any(part.stat().st_size > size for part in self.folder.glob(f"*/{sink}/.*.part"))

        until(has_data, "data at a sink")


def test_seven_nodes_deliver_and_repair_when_a_cable_is_cut(tmp_path):
    with Lab(CABLES) as lab:
        site = Deployment(lab, tmp_path, "--link-rate", "2Mbit", "--no-fill")
        site.make_file("data.bin", 1_000_000)
        config = tmp_path / "w.toml"
        config.write_text(config.read_text().replace("0.0.0.0", "[::]"))
        lab.start("w", "sh", "-c", "echo 1 >/proc/sys/net/ipv6/bindv6only").finish()
        nodes = {node: site.start(node) for node in OTHERS}
        for node in nodes.values():
            node.expect("listening")
        source = site.start("s", "--optimize", "--send", "data.bin", *SEARCH)
        source.expect("code installed: rate 2, 1 of 9 links code")
        site.await_data("t1", 50_000)
        lab.cut("x", "t1")
        log = source.finish()
        assert "repairing: x -> t1 down" in log
        assert "code installed: rate 1 of 2" in log
        assert "to 't1' is down" in nodes["x"].finish(by=signal.SIGTERM)
        assert "data.bin" in nodes["t1"].finish(by=signal.SIGINT)
        site.assert_delivered("data.bin")
        site.assert_no_fragments("UdpInDatagrams")


def test_ipv6_with_the_source_started_first_and_then_restarted(tmp_path):
    with Lab(CABLES, ipv6=True) as lab:
        site = Deployment(lab, tmp_path, "--spare=1", "--no-fill", "--no-wildcard")
        site.make_file("first.bin", 400_000)
        site.make_file("second.bin", 300_001)
        source = site.start("s", "--optimize", "--send", "first.bin", *SEARCH)
        source.expect("waiting for sinks 't1', 't2'")
        for node in OTHERS:
            site.start(node).expect(r"listening on \[2001:db8::")
        assert "every sink has first.bin" in source.finish()
        again = site.start("s", "--optimize", "--send", "second.bin", "--search=ga", *SEARCH)
        assert "rate 1 with 1 spare" in again.finish()
        site.assert_delivered("first.bin", "second.bin")
        site.assert_no_fragments("Udp6InDatagrams")


def test_a_smaller_mtu_is_kept_to(tmp_path):
    (tmp_path / "pair.txt").write_text("s t\n")
    with Lab([("s", "t")], ipv6=True, mtu=1280) as lab:
        (tmp_path / "hosts").write_text("".join(f"{n} {ip}\n" for n, ip in lab.addresses.items()))
        where = ["--hosts", str(tmp_path / "hosts"), "--out", str(tmp_path), "--mtu", "1280"]
        assert main(["deploy", str(tmp_path / "pair.txt"), "--source=s", "--sink=t", *where]) == 0
        (tmp_path / "data").write_bytes(bytes(200_000))
        lab.start("t", NCNODE, "t.toml", cwd=tmp_path)
        lab.start("s", NCNODE, "s.toml", "--send", "data", cwd=tmp_path).finish()
        counts = lab.counters("s")
        assert counts["Udp6OutDatagrams"] > 200_000 / 1280
        assert counts["Ip6FragCreates"] == 0
