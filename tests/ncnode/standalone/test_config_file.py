import socket
from dataclasses import replace

import pytest

from ncnode.model.addresses import format_address, parse_address
from ncnode.model.config import LinkConfig, NodeConfig, SourceConfig
from ncnode.model.errors import InputError, RunError
from ncnode.model.impairment import Impairment
from ncnode.standalone.config_file import HostSettings, config_text, read_config
from ncnode.standalone.files import new_key_text, read_key
from ncnode.standalone.resolve import resolve

RELAY = """\
format = 1
name = "x"
listen = "192.0.2.2:7400"
key_file = "overlay.key"
links = [
  { id = 0, from = "s", address = "192.0.2.1:7400" },
  { id = 4, to = "t1", address = "192.0.2.5:7400" },
]
"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "x.toml").write_bytes(text.encode(encoding))
    return read_config(tmp_path / "x.toml")


def test_defaults_fit_a_1500_byte_mtu_and_the_key_is_beside_the_file(tmp_path):
    config, host = read(tmp_path, RELAY)
    assert host.key_file == tmp_path / "overlay.key"
    assert config.datagram_bytes == 1452
    assert config.links == (
        LinkConfig(0, "s", ("192.0.2.1", 7400), outgoing=False),
        LinkConfig(4, "t1", ("192.0.2.5", 7400), outgoing=True),
    )


def test_what_is_written_is_read_back_whatever_the_names(tmp_path):
    odd = 'Z\u00fcrich "1" \\ \x1b[2J\n\x7f\U0001f600'
    paced = Impairment(bandwidth_bps=12_345_678.0)
    config = NodeConfig(
        name=odd,
        address=("fe80::1%eth0", 1),
        links=(LinkConfig(7, odd + "2", ("relay.example.org", 65535), True, 2.5, paced),),
        source=SourceConfig((odd + "3", "t"), 2, acyclic=True),
        silence_s=0.04,
        datagram_bytes=1232,
    )
    host = HostSettings(tmp_path / "k", hook_timeout_s=1.5, metrics=("::1", 9400))
    text = config_text(config, host)
    assert "\x1b" not in text
    assert read(tmp_path, text) == (config, host)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(tmp_path, encoding):
    assert read(tmp_path, RELAY.replace("\n", "\r\n"), encoding) == read(tmp_path, RELAY)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1\n", "", "format is missing"),
        ("format = 1", "format = 2\nnovelty = 1", "format 2 is unknown; this version reads only"),
        ("format = 1", 'format = "1"', "format must be a number with no quotes"),
        ("listen", "lisen", "unknown key 'lisen'; did you mean 'listen'"),
        ('"x"', "x", r"not valid TOML.*line 2"),
        ('"x"', "7", "name must be text in quotes, not 7"),
        ('name = "x"\n', "", "name is missing"),
        ("2.2:7400", "2.2", "listen: '192.0.2.2' needs a port"),
        ("2.5:7400", "2.5:74000", "entry 2 of links: address: a port must be from 1 to 65535"),
        ("id = 4", "id = 0", "2 links have the id 0"),
        ("id = 4", "id = true", "id must be a whole number"),
        ("id = 4", "id = 4, coding_cost = nan", "coding_cost must be a number"),
        ('to = "t1"', 'to = "t1", from = "s"', "either from or to"),
        ('to = "t1"', 'to = "x"', "joins 'x' to itself"),
        ("links = [", "links = [1,", "entry 1 of links: must be a table"),
        ("links", "mtu = 100\nlinks", "mtu must be a whole number from 576"),
        ("links", 'silence = "1ms"\nlinks', "silence: '1ms' is not from 10ms"),
        ("links", 'on_received = ["gzip"]\nlinks', "on_received is for a sink"),
        ("links", 'sink = true\non_received = "gzip -k"\nlinks', "on_received must be a list"),
        ("links", 'sink = true\non_received = ["nice", 5]\nlinks', "a program and its arguments"),
        ("links", 'metrics = "localhost"\nlinks', "metrics: 'localhost' needs a port"),
        ("links", 'sink = "yes"\nlinks', "sink must be true or false"),
        ("\n]\n", '\n]\n[source]\nsinks = ["t1"]\nrate = 1', "a link into the source"),
        ("\n]\n", "\n]\n[source]\nsinks = []\nrate = 1", r"in \[source\]: sinks is empty"),
        (RELAY, 'source = "s"\nsinks = ["t"]', "this is a network"),
    ],
)
def test_each_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"x.toml: .*{message}"):
        read(tmp_path, RELAY.replace(old, new))


@pytest.mark.parametrize("mode", [0o640, 0o604, 0o620])
def test_a_key_that_others_can_use_is_refused(tmp_path, mode):
    path = tmp_path / "key"
    path.write_text(new_key_text())
    path.chmod(mode)
    with pytest.raises(InputError, match=f"open to other users.*{mode:04o}.*chmod 600"):
        read_key(path)
    path.chmod(0o400)
    assert read_key(path).hex() == path.read_text().strip()


def test_a_damaged_key_is_refused_without_being_shown(tmp_path):
    path = tmp_path / "key"
    path.touch(0o600)
    path.write_text("c0ffee" * 10)
    with pytest.raises(InputError, match="64 hexadecimal digits") as refusal:
        read_key(path)
    assert "c0ffee" not in str(refusal.value)


@pytest.mark.parametrize("address", [("192.0.2.1", 1), ("2001:db8::1", 80), ("a-1.example.", 9)])
def test_addresses_with_and_without_a_port(address):
    assert parse_address(format_address(address)) == address
    assert parse_address(address[0]) == (address[0], None)


@pytest.mark.parametrize(
    "text", ["", ":80", "192.0.2", "192.0.2.256", "a b", "[::1", "h:0", "0x7f"]
)
def test_what_is_no_address(text):
    with pytest.raises(InputError):
        parse_address(text)


@pytest.fixture
def resolved(monkeypatch):
    """Resolves a node and one neighbour against a table, so that no query leaves the machine."""
    names = {"both": ["2001:db8::1", "192.0.2.1"], "six": ["2001:db8::6"], "me": ["127.0.1.1"]}
    look_up = socket.getaddrinfo

    def from_table(host, port, **options):
        hosts = names.get(host, [host])
        options["flags"] = socket.AI_NUMERICHOST
        return [answer for each in hosts for answer in look_up(each, port, **options)]

    def hosts_of(listen, peer):
        link = LinkConfig(0, "y", (peer, 2), True)
        config = resolve(replace(NodeConfig("x", (listen, 1), ()), links=(link,)))
        return config.address[0], config.links[0].address[0]

    monkeypatch.setattr(socket, "getaddrinfo", from_table)
    return hosts_of


def test_names_take_the_family_that_both_ends_have(resolved):
    assert resolved("both", "192.0.2.9") == ("192.0.2.1", "192.0.2.9")
    assert resolved("both", "six") == ("2001:db8::1", "2001:db8::6")
    assert resolved("::", "192.0.2.9") == ("::", "::ffff:192.0.2.9")


def test_neighbours_that_could_never_be_reached(resolved):
    with pytest.raises(InputError, match="one is IPv4 and the other IPv6"):
        resolved("192.0.2.9", "six")
    with pytest.raises(InputError, match="me is a loopback address here"):
        resolved("me", "both")
    with pytest.raises(RunError, match="cannot look up the host 'nowhere'"):
        resolved("nowhere", "both")
