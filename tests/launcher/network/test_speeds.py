import networkx as nx
import pytest

from launcher.network import load_network, with_speeds
from ncnode.model.errors import InputError, Note
from tests.support import shared


def speeds(network, scale=1):
    return [link.impairment.bandwidth_bps for link in with_speeds(network, scale).links]


def zoo(*edges):
    listed = " ".join(f"edge [ source 0 target 1 {edge} ]" for edge in edges)
    return f"graph [ directed 1 node [ id 0 ] node [ id 1 ] {listed} ]"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("n.gml", zoo('LinkSpeed "2.5" LinkSpeedUnits "G" LinkSpeedRaw 2500000000.0')),
        ("n.dot", 'digraph { a -> b [capacity="2.5Gbps"] }'),
        ("n.dot", 'digraph { a -> b [bandwidth="312.5 MB/s"] }'),
        ("n.dot", 'digraph { a -> b [DataRate="2500 Mbit/s"] }'),
        ("n.dot", 'digraph { a -> b [speed="2.5e9"] }'),
        ("n.csv", "from;to;Bandwidth (Gbit/s)\na;b;2,5"),
        ("n.csv", 'from,to,speed_mbps\na,b,"2,500"'),
        ("n.csv", "from,to,bw\na,b,2500"),
        ("n.csv", "from,to,Mbit\na,b,2500"),
        ("n.txt", "a b 2.5G"),
        ("n", "NODES 2\nlabel x y\na 0 0\nb 9 9\nEDGES 1\nlabel src dest\ne 0 1 1 2500000 5"),
        ("n", "?SNDlib\nNODES ( a b )\nLINKS ( L ( a b ) 2500.00 0 0 0 ( 40 3 ) )"),
    ],
)
def test_a_files_speed_applies_only_when_asked_for(load, name, text):
    network = load(name, text)
    assert network.links[0].impairment.bandwidth_bps is None
    assert any("only with --speeds" in note for note in network.notes)
    assert speeds(network, scale=0.001)[0] == pytest.approx(2.5e6)


@pytest.mark.parametrize(
    ("label", "mbit"),
    [
        ("OC-192c", 9953.28),
        ("POS OC-48", 2488.32),
        ("STM-4", 622.08),
        ("34Mb/s", 34),
        ("2x10GE", 20_000),
        ("10G Ethernet", 10_000),
        ("GE", 1000),
        ("10-20Gbps", None),
        ("< 155 Mbps", None),
        ("ATM", None),
    ],
)
def test_a_zoo_edge_with_no_number_has_the_speed_of_its_label(load, label, mbit):
    network = load("n.gml", zoo(f'LinkLabel "{label}"', 'LinkLabel "OC-3" LinkSpeedRaw 2000000.0'))
    assert speeds(network) == [mbit and pytest.approx(mbit * 1e6), 2e6]


def test_a_guessed_unit_and_the_links_with_no_speed_are_noted():
    graph = nx.DiGraph([("a", "b", {"bandwidth": 100}), ("b", "c")])
    with pytest.warns(Note) as notes:
        assert speeds(load_network(graph)) == [1e8, None]
    assert "such as 100, for Mbit/s" in str(notes[-2].message)
    assert "no speed for 1 unit link of 2: b - c" in str(notes[-1].message)


def test_a_capacity_that_counts_unit_links_is_no_speed(load):
    with pytest.warns(Note, match="--speeds has no effect"):
        assert speeds(load("n.csv", "from,to,capacity\na,b,2")) == [None, None]


def test_the_scale_also_shrinks_a_network_files_bandwidths(load):
    network = load("n.toml", 'links = [{ from = "a", to = "b", bandwidth = "8Mbit" }]')
    assert speeds(network, 0.5) == [4e6]
    with pytest.raises(InputError, match="a -> b: its speed comes to 8 bit/s"):
        speeds(network, 1e-6)
    for scale in (0, -1, float("nan"), "big"):
        with pytest.raises(InputError, match="scale must be a number above 0"):
            speeds(network, scale)


def test_a_speed_that_is_no_bit_rate_stops_only_what_needs_it(load):
    network = load("n.dot", "digraph { a -> b [speed=fast] }")
    with pytest.raises(InputError, match="the link a -> b: its speed 'fast' is not a bit rate"):
        with_speeds(network)


def test_real_maps():
    assert set(speeds(load_network(shared("formats/Abilene.gml")))) == {9_953_280_000}
    assert set(speeds(load_network(shared("inputs/public/repetita-Abilene.graph")))) == {
        9_953_280_000
    }
    assert set(speeds(load_network(shared("formats/yates-abilene.dot")))) == {1e9, 1e10}
    assert {2e6, 34e6, 155e6} <= set(speeds(load_network(shared("formats/Marwan.gml"))))
