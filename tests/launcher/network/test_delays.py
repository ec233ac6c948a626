import pytest

from launcher.network import load_network, with_delays
from ncnode.model.errors import InputError, Note
from ncnode.model.impairment import Impairment
from tests.support import shared

# A quarter of the equator is 10,008 km.
QUARTER_S = 0.05004


def delays(network):
    return [link.impairment.delay_s for link in with_delays(network)[0].links]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("n.dot", 'digraph { a -> b [latency="2500 us"] }'),
        ("n.dot", 'digraph { a [lon=0 lat=0]; b [lon=90 lat=0]; a -> b [delay="2.5ms"] }'),
        ("n.dot", "digraph { a -> b [dist=500] }"),
        ("n.csv", "from;to;Delay (s)\na;b;0,0025"),
        ("n.csv", "from,to,latency\na,b,2.5"),
        ("n.txt", "a b 2.5ms"),
        ("1.latencies.intra", "a b 2.5"),
        ("n", "NODES 2\nlabel x y\na 0 0\nb 9 9\nEDGES 1\nlabel src dest\ne 0 1 1 10 2500"),
    ],
)
def test_a_files_delay_applies_only_when_asked_for(load, name, text):
    network = load(name, text)
    assert network.links[0].impairment == Impairment()
    assert delays(network) == [pytest.approx(0.0025)]


@pytest.mark.parametrize(
    ("label", "stated", "seconds"),
    [
        ("edge_", (1913, 55), (0.001913, 0.000055)),
        ("edge_", (120, 55), (0.00012, 0.000055)),
        ("edge_", (10, 10), (0.01, 0.01)),
        ("Link_", (29, 2), (0.029, 0.002)),
        ("Link_", (2900, 200), (0.0029, 0.0002)),
    ],
)
def test_repetita_counts_microseconds_and_defo_milliseconds(load, label, stated, seconds):
    edges = f"{label}0 0 1 1 1000 {stated[0]}\n{label}1 1 0 1 1000 {stated[1]}"
    text = f"NODES 2\nlabel x y\na 0 0\nb 0 0\nEDGES 2\nlabel src dest weight bw delay\n{edges}"
    assert delays(load("n.graph", text)) == pytest.approx(seconds)


def test_an_edges_jitter_comes_with_its_delay(load):
    edge = 'edge [ source 0 target 1 latency "10 ms" jitter "1500 us" ]'
    network = load("n.gml", f"graph [ node [ id 0 ] node [ id 1 ] {edge} ]")
    assert network.links[0].impairment == Impairment()
    for link in with_delays(network)[0].links:
        assert link.impairment == Impairment(delay_s=0.01, jitter_s=0.0015)


def test_a_link_with_no_length_is_named(load):
    text = "graph { a [Longitude=170 Latitude=0]; b [Longitude=-100 Latitude=0]; a -- b -- c }"
    with pytest.warns(Note, match="2 unit links of 4 had no length, so no delay: b - c"):
        network, unknown = with_delays(load("n.dot", text))
    assert unknown == (2, 3)
    assert delays(network) == pytest.approx([QUARTER_S, QUARTER_S, 0, 0], rel=1e-3)


@pytest.mark.parametrize(
    "nodes", ["a [x=0 y=0]; b [x=9 y=9]", 'a [pos="0,0"]; b [pos="9,9"]', "c [lon=283 lat=248]"]
)
def test_a_drawing_is_no_map(load, nodes):
    on_earth = "a [lon=0 lat=0]; b [lon=9 lat=9];" * nodes.startswith("c")
    assert with_delays(load("n.dot", f"digraph {{ {on_earth} {nodes}; a -> b }}"))[1] == (0,)


def test_a_delay_that_is_no_time_stops_only_what_needs_it(load):
    network = load("n.dot", "digraph { a -> b [delay=low] }")
    with pytest.raises(InputError, match="the link a -> b: its delay 'low' is not a time"):
        with_delays(network)


def test_real_maps():
    new_york_to_chicago_s = 1146 / 200_000
    assert delays(load_network(shared("formats/Abilene.gml")))[0] == pytest.approx(
        new_york_to_chicago_s, rel=0.005
    )
    assert delays(load_network(shared("formats/bft-starter.gml")))[0] == pytest.approx(0.002738)
    assert not with_delays(load_network(shared("formats/polska.edges.json")))[1]


def test_the_network_file_has_every_fault(load):
    keys = 'loss = "5%", burst = 8, bottleneck = "10Mbit", queue = "20ms", mtu = 1200, delay = 0'
    network = load("n.toml", f'links = [{{ from = "a", to = "b", {keys} }}]')
    assert network.links[0].impairment == Impairment(
        loss=0.05, burst=8, bottleneck_bps=1e7, queue_s=0.02, mtu_bytes=1200
    )
    assert not with_delays(network)[1]
    with pytest.raises(InputError, match="link 1: 'queue' needs 'bottleneck'"):
        load("n.toml", 'links = [{ from = "a", to = "b", queue = "20ms" }]')
