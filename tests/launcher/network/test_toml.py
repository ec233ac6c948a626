import pytest

from launcher.network import bundled_networks, choose_multicast, load_network
from ncnode.model.errors import InputError
from ncnode.model.impairment import Impairment


def test_every_key_of_a_link(load):
    network = load(
        "n.toml",
        """format = 1
        source = 1
        sinks = ["w"]
        links = [[1, "z"], ["z", "z"], { from = "z", to = "w", capacity = 2, both_ways = true, \
        cost = 3, coding_cost = 0.5, delay = "5ms", jitter = "1ms", loss = "1%", duplicate = "2%", \
        corrupt = 0, bandwidth = "2Mbit" }]""",
    )
    assert [(link.id, link.tail, link.head) for link in network.links] == [
        (0, "1", "z"), (1, "z", "w"), (2, "z", "w"), (3, "w", "z"), (4, "w", "z"),
    ]  # fmt: skip
    last = network.links[-1]
    assert (last.cost, last.coding_cost) == (3, 0.5)
    assert last.impairment == Impairment(
        loss=0.01, duplicate=0.02, delay_s=0.005, jitter_s=0.001, bandwidth_bps=2e6
    )
    assert (network.source, network.sinks, network.rate) == ("1", ("w",), None)
    assert network.notes == ("Dropped 1 self-loop.",)


def test_every_bundled_network_has_its_rate():
    assert "butterfly" in bundled_networks()
    for name in bundled_networks():
        network = load_network(name)
        assert choose_multicast(network).rate == network.rate


def test_brackets_in_strings_and_comments_are_not_nesting(load):
    name = "[" * 50
    assert load("n.toml", f"# {name}\nlinks = [['{name}', \"{name}.\"]]").nodes == (
        name,
        f"{name}.",
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('links = [["a", "b"]', "not valid TOML"),
        ("links = [[\u201ca\u201d, 2]]", "use straight quotes"),
        ('sink = ["b"]\nlinks = [["a", "b"]]', "unknown key 'sink'; did you mean 'sinks'"),
        ('links = [{from = "a", to = "b", capcity = 2}]', "link 1: .* did you mean 'capacity'"),
        ('source = "alpah"\nlinks = [["alpha", "b"]]', "source: .* did you mean 'alpha'"),
        ('sinks = "b"\nlinks = [["a", "b"]]', "sinks must be a list"),
        ('source = "a"', "needs a list of links"),
        ('links = [["a", "b"], ["a", "b", "c"]]', "link 2: expected"),
        ('links = [{from = "a"}]', "needs both 'from' and 'to'"),
        ('links = [["a", ""]]', "name is empty"),
        ('links = [["a", true]]', "must be text or a number"),
        ('links = [{from = "a", to = "b", capacity = 0}]', "capacity must be .* 1 to 1,000"),
        ('links = [{from = "a", to = "b", capacity = 1_000_000_000}]', "capacity must be"),
        ('links = [{from = "a", to = "b", capacity = 1.5}]', "capacity must be"),
        ('links = [{from = "a", to = "b", cost = nan}]', "cost must be"),
        ('links = [{from = "a", to = "b", cost = -1}]', "cost must be"),
        ('links = [{from = "a", to = "b", both_ways = "no"}]', "true or false"),
        ('links = [{from = "a", to = "b", loss = 0.1}]', "loss: '0.1' is not a percentage"),
        ('links = [{from = "a", to = "b", delay = "1min"}]', "link 1: delay and jitter must"),
        ('rate = 256\nlinks = [["a", "b"]]', "rate must be .* 1 to 255"),
        ('format = 2\nlinks = [["a", "b"]]', "format 2 is unknown"),
    ],
)
def test_a_mistake_is_named(load, text, message):
    with pytest.raises(InputError, match=f"n.toml: .*{message}"):
        load("n.toml", text)
