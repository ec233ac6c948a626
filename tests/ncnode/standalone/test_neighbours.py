"""Neighbours whose names do not resolve, that move, that have a twin, or that are link-local."""

import shutil
import sys

from launcher.cli import main as ncnet
from tests.deployments import LoopbackSite
from tests.namespaces import Lab
from tests.support import NCNODE, free_port

NAMES_FROM_A_FILE = """
import pathlib, socket, sys
look_up = socket.getaddrinfo
def from_file(host, port, **options):
    host = pathlib.Path("dns").read_text() if host == "sink.test" else host
    return look_up(host, port, flags=socket.AI_NUMERICHOST, **options)
socket.getaddrinfo = from_file
from ncnode.standalone.cli import main
sys.exit(main())
"""


def test_a_name_is_looked_up_again_until_its_link_is_up(tmp_path):
    with LoopbackSite(tmp_path, "s t") as site:
        site.edit("s", 'address = "127.0.0.1', 'address = "sink.test')
        site.edit("t", f', address = "127.0.0.1:{site.ports["s"]}"', "")
        (tmp_path / "dns").write_text("nothing")
        sink = site.start("t")
        source = site.start("s", command=(sys.executable, "-c", NAMES_FROM_A_FILE))
        source.expect("cannot look up the host 'sink.test'.*going on without 't'")
        (tmp_path / "dns").write_text("127.0.0.1")
        site.send(site.make_file("first", 100))
        site.ask("t", "quit")
        sink.finish()
        site.edit("t", "127.0.0.1", "127.0.0.2")
        site.start("t")
        (tmp_path / "dns").write_text("127.0.0.2")
        site.send(site.make_file("second", 100))
        assert site.ask("s", "links")["links"][0]["address"].startswith("127.0.0.2:")


def test_two_nodes_with_one_name_are_warned_of(tmp_path):
    with LoopbackSite(tmp_path, "s t", "--silence=100ms", "--no-encrypt") as site:
        shutil.copy(site.config("t"), site.config("twin"))
        site.edit("twin", f":{site.ports['t']}", f":{free_port()}")
        source = site.start("s")
        site.start("t"), site.start("twin")
        source.expect(f"two nodes seem to be running with the name 't', at .*:{site.ports['t']}")
        assert "is not encrypted" in source.log


def deploy_pair(folder, hosts):
    (folder / "pair.txt").write_text("s t\n")
    (folder / "hosts").write_text(hosts)
    places = f"--hosts={folder}/hosts", f"--out={folder}"
    assert ncnet(["deploy", f"{folder}/pair.txt", "--source=s", "--sink=t", *places]) == 0


def assert_delivers(lab, folder):
    lab.start("t", NCNODE, "t.toml", cwd=folder)
    lab.start("s", NCNODE, "s.toml", "--send=hosts", "--timeout=60s", cwd=folder).finish()
    assert (folder / "received/t/hosts").read_text() == (folder / "hosts").read_text()


def test_link_local_addresses_on_interfaces_of_different_names(tmp_path):
    with Lab([("s", "t")], ipv6=True) as lab:
        lab.start("s", "ip", "address", "add", "fe80::1/64", "dev", "to2", "nodad").finish()
        lab.start("t", "ip", "address", "add", "fe80::2/64", "dev", "to1", "nodad").finish()
        deploy_pair(tmp_path, "s fe80::1%to2\nt [fe80::2%to1]:7400\n")
        assert_delivers(lab, tmp_path)


def test_a_node_runs_on_a_host_that_does_not_have_its_public_address(tmp_path):
    with Lab([("s", "t")]) as lab:
        deploy_pair(tmp_path, f"s {lab.addresses['s']}\nt 198.51.100.7\n")
        assert_delivers(lab, tmp_path)
