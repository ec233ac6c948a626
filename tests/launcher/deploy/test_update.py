"""`ncnet deploy --update`, and where a deployed node listens."""

from pathlib import Path

import pytest

from launcher.cli import main
from ncnode.standalone.config_file import read_config

HOSTS = "s 192.0.2.1\nr 192.0.2.2\nt 192.0.2.2\n"


@pytest.fixture
def deploy(tmp_path, monkeypatch, capsys):
    """Deploys the links, with a sink at each node that ends one and begins none."""
    monkeypatch.chdir(tmp_path)

    def run(links, hosts, *options, status=0):
        Path("links.csv").write_text("from,to\n" + links.replace(" ", "\n").replace("_", " "))
        Path("hosts").write_text(hosts)
        pairs = [link.replace("_", " ").split(",") for link in links.split()]
        sinks = sorted({head for _, head in pairs} - {tail for tail, _ in pairs})
        ends = ["--source=s", *(f"--sink={sink}" for sink in sinks)]
        assert main(["deploy", "links.csv", "--hosts=hosts", *ends, *options]) == status
        return "".join(capsys.readouterr())

    return run


def config(node):
    return read_config(Path(f"deploy/{node}.toml"))[0]


def files():
    return {path.name: path.read_bytes() for path in Path("deploy").iterdir()}


def test_an_update_keeps_the_key_the_ports_and_the_ids_and_lists_what_changed(deploy):
    deploy("s,r r,t", HOSTS, "--no-encrypt", "--mtu=1280", "--silence=1s")
    before = files()
    assert "No file has changed" in deploy("s,r r,t", HOSTS, "--update")
    said = deploy("r,new r,t s,r", "new 192.0.2.2\n" + HOSTS, "--update")
    assert [line for line in said.splitlines() if line.startswith("deploy/")] == [
        "deploy/r.toml: changed: reload its node",
        "deploy/new.toml: new: start its node",
        "deploy/s.toml: changed: reload its node",
    ]
    changed = {name for name, text in files().items() if text != before.get(name)}
    assert changed == {"r.toml", "new.toml", "s.toml"}
    links = [(link.id, link.peer, link.address[1]) for link in config("r").links]
    assert links == [(0, "s", 7400), (1, "t", 7401), (2, "new", 7402)]
    new = config("new")
    assert (new.encrypt, new.silence_s, new.datagram_bytes) == (False, 1, 1232)


def test_an_update_keeps_what_the_operator_added(deploy):
    deploy("s,r r,t", HOSTS)
    path = Path("deploy/t.toml")
    added = 'on_received = ["gzip"]\nmetrics = "127.0.0.1:9400"\nlinks'
    path.write_text(path.read_text().replace("links", added))
    _, host = read_config(path)
    said = deploy("s,t", HOSTS.replace("r 192", "# r 192"), "--update", "--mtu=1400")
    assert "t.toml: changed: a running node cannot change its MTU; restart it" in said
    assert "r.toml: no longer used" in said
    assert read_config(path)[1] == host and config("t").links[0].id == 2


def test_an_update_that_cannot_be_made_changes_nothing(deploy):
    assert "holds no deployment" in deploy("s,r r,t", HOSTS, "--update", status=2)
    deploy("s,r r,t", HOSTS, "--link-rate=1Mbit")
    Path("deploy/u.toml").write_text("mine")
    before = files()
    said = deploy("s,r r,t r,u", HOSTS + "u 192.0.2.3", "--update", status=2)
    assert "u.toml is in the way" in said and "give --link-rate again" in said
    assert files() == before


@pytest.mark.parametrize(
    ("host", "options", "listen"),
    [
        ("192.0.2.1", [], "0.0.0.0"),
        ("2001:db8::1", [], "::"),
        ("relay.example.org", [], "::"),
        ("127.0.0.1", [], "127.0.0.1"),
        ("localhost", [], "localhost"),
        ("192.0.2.1", ["--no-wildcard"], "192.0.2.1"),
    ],
)
def test_a_node_listens_on_the_wildcard_except_on_loopback(deploy, host, options, listen):
    deploy("s,t", f"s {host}\nt {host}\n", *options)
    assert config("s").address == (listen, 7400)
    assert config("s").links[0].address == (host, 7401)


def test_the_escaped_name_of_a_systemd_instance_is_printed(deploy):
    said = deploy("s,New_York", 's h\n"New York" h\n')
    assert r"New York is 'ncnode@New\x20York', with New_York.toml" in said
