import shutil
import subprocess

import pytest

from launcher.cli import main
from launcher.control.tuning import Tuning
from launcher.control.wiring import Wiring
from launcher.deploy import read_hosts
from launcher.network import choose_multicast, load_network
from ncnode.model.errors import InputError
from ncnode.standalone.config_file import read_config
from ncnode.standalone.files import read_key
from tests.support import NCNODE, require

BUTTERFLY = load_network("butterfly")
ADDRESSES = {node: (f"192.0.2.{n}", 7400) for n, node in enumerate(BUTTERFLY.nodes, 1)}
HOSTS = "".join(f"{node} {host}\n" for node, (host, _) in ADDRESSES.items())


@pytest.fixture
def deploy(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, hosts=HOSTS, status=0):
        (tmp_path / "hosts").write_text(hosts)
        assert main(["deploy", *arguments, "--hosts", "hosts"]) == status
        return capsys.readouterr().err

    return run


def hosts_in(tmp_path, text, encoding="utf-8"):
    (tmp_path / "hosts").write_bytes(text.encode(encoding))
    return read_hosts(tmp_path / "hosts", BUTTERFLY, ["s", "x"])[0]


def test_each_node_is_told_what_the_launcher_would_tell_it(deploy, tmp_path):
    deploy("butterfly-wide", "--link-rate", "8Mbit", "--no-encrypt", "--no-wildcard", "--no-fill")
    wiring = Wiring(choose_multicast(load_network("butterfly-wide")), Tuning(0, 0.25, 8e6))
    for node in ADDRESSES:
        config, host = read_config(tmp_path / "deploy" / f"{node}.toml")
        assert config == wiring.config(node, ADDRESSES)
    assert host.key_file.stat().st_mode & 0o777 == 0o600
    deploy("butterfly-wide", "--out", "other")
    assert read_key(host.key_file) != read_key(tmp_path / "other/overlay.key")
    assert read_config(tmp_path / "other/x.toml")[0].encrypt


def test_a_spare_lowers_the_rate_unless_that_was_given(deploy, tmp_path):
    assert "Lowered the rate from 2 to 1" in deploy("butterfly", "--spare", "1")
    source = read_config(tmp_path / "deploy/s.toml")[0].source
    assert (source.rate, source.spare) == (1, 1)
    assert "try --rate 1 --spare 1" in deploy("butterfly", "--spare=1", "--rate=2", status=2)


@pytest.mark.parametrize(
    ("options", "fill", "adapt"),
    [([], True, True), (["--rate=1"], False, True), (["--no-fill", "--no-adapt"], False, False)],
)
def test_a_deployment_fills_its_links_unless_told_not_to(deploy, tmp_path, options, fill, adapt):
    for words in (options, ["--update"]):
        deploy("butterfly", *words)
        source = read_config(tmp_path / "deploy/s.toml")[0].source
        assert (source.fill, source.adapt) == (fill, adapt)
    assert "not both" in deploy("butterfly", "--update", "--fill", "--rate=1", status=2)


def test_nothing_is_replaced_and_nothing_is_left_half_written(deploy, tmp_path):
    (tmp_path / "deploy").mkdir()
    (tmp_path / "deploy/w.toml").write_text("mine")
    assert "w.toml exists" in deploy("butterfly", status=2)
    assert {file.name: file.read_text() for file in tmp_path.glob("deploy/*")} == {"w.toml": "mine"}


def test_names_cannot_leave_the_folder_or_collide(deploy, tmp_path):
    (tmp_path / "odd.toml").write_text(
        'source = "../up"\nsinks = ["a", "A", "New York"]\nlinks = [["../up", "a"], ["a", "A"],'
        '{ from = "A", to = "New York", loss = "5%" }]'
    )
    notes = deploy("odd.toml", hosts='../up h\na h\nA h\n"New York" h\n')
    assert "delays and faults are left out" in notes
    configs = [read_config(path)[0] for path in tmp_path.glob("deploy/*.toml")]
    ports = {config.name: config.address[1] for config in configs}
    assert ports == {"../up": 7400, "a": 7401, "A": 7402, "New York": 7403}
    assert not any(link.impairment.loss for config in configs for link in config.links)


@pytest.mark.parametrize("host", ["2001:db8::1", "127.0.0.1"])
def test_neighbours_that_could_not_talk_are_refused(deploy, tmp_path, host):
    hosts = HOSTS.replace("192.0.2.1", host)
    assert f"'s' at {host} cannot reach its neighbour" in deploy("butterfly", hosts=hosts, status=2)
    assert not (tmp_path / "deploy").exists()


def test_systemd_accepts_the_unit(deploy, tmp_path):
    require(shutil.which("systemd-analyze"), "systemd-analyze")
    deploy("butterfly")
    unit = tmp_path / "ncnode@s.service"
    text = (tmp_path / "deploy/ncnode@.service").read_text()
    unit.write_text(text.replace("=ncnode ", f"={NCNODE} "))
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0 and "ncnode" not in done.stderr, done.stderr


@pytest.mark.parametrize(
    "text",
    [
        "s 192.0.2.1:7400\nx [2001:db8::2]:9\n",
        "# the lab\n\n  s\t192.0.2.1  # upstairs, left\nx   2001:DB8::2  9",
        "My hosts\nnode,host,port\r\ns,192.0.2.1,\r\n,,\r\nx, 2001:db8::2, 9\r\n",
        'sep=;\n"node";"host";"port"\n"s";"192.0.2.1";"7400"\n"x";"2001:db8::2";"9"\n',
        '[hosts]\ns = "192.0.2.1"\nx = "[2001:db8::2]:9"\n',
        "Port,Room,IP,Node\n,,192.0.2.1,s\n9,101,2001:db8::2,x\n",
        "node host\ns 192.0.2.1\nx 2001:db8::2 9\n",
        "192.0.2.1 s\nx [2001:db8::2]:9\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_hosts_as_people_write_them(tmp_path, text, encoding):
    expected = {"s": ("192.0.2.1", 7400), "x": ("2001:db8::2", 9)}
    assert hosts_in(tmp_path, text, encoding) == expected


def test_a_chosen_port_is_not_given_to_another_node(tmp_path):
    assert hosts_in(tmp_path, "s h\nx H:7400\n") == {"s": ("h", 7401), "x": ("h", 7400)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("s h\n", "no host for 'x'"),
        ("s 192.0.2\nx h\n", "no host for 's'.*line 1: '192.0.2' is not an address"),
        ("s h\nx h\ntt1 h\n", "line 3: no node 'tt1'.*did you mean 't1'"),
        ("s h\nx\n", "line 2: 'x' is not a node and its host"),
        ("s h\nx h\ns g\n", "lines 1 and 3 both place 's'"),
        ("s h:1\nx h:1\n", "lines 1 and 2 both use h:1"),
        ("s h\nx h:1 2\n", "line 2: '2' is one value too many"),
        ("s h\nx h 99999\n", "line 2: a port must be"),
        ("s h\nx 0.0.0.0\n", "line 2: neighbours cannot send to 0.0.0.0"),
    ],
)
def test_each_mistake_in_the_hosts_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"hosts: {message}"):
        hosts_in(tmp_path, text)
