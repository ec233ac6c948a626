import csv
import json
import random
from collections import Counter

import networkx as nx
import pytest

from launcher.network import limits, load_network, resolve_node
from ncnode.model.errors import InputError
from tests.support import shared

# The same network in every format: São Paulo -> b at cost 2.5, and b -> c.
SAMPLES = {
    "n.toml": 'links = [\n{from = "São Paulo", to = "b", cost = 2.5},\n["b", "c"],\n]\n',
    "n.csv": "from,to,cost\nSão Paulo,b,2.5\nb,c,1\n",
    "n.gml": """Creator "x"\ngraph [ directed 1
        node [ id 1 label "São Paulo" ] node [ id 2 label "b" ] node [ id 3 label "c" ]
        edge [ source 1 target 2 cost 2.5 ] edge [ source 2 target 3 ] ]\n""",
    "n.graphml": """<?xml version="1.0" encoding="UTF-8"?>\n<graphml>
        <key id="k" for="edge" attr.name="cost"><default>1</default></key>
        <graph edgedefault="directed"><node id="São Paulo"/><node id="b"/><node id="c"/>
        <edge source="São Paulo" target="b"><data key="k">2.5</data></edge>
        <edge source="b" target="c"/></graph></graphml>\n""",
    "n.dot": '// a map\ndigraph {\n"São Paulo" -> b [cost=2.5]\nb -> c\n}\n',
    "n.json": """{"directed": true,\n"nodes": [{"id": "São Paulo"}, {"id": "b"}, {"id": "c"}],
        "links": [{"source": "São Paulo", "target": "b", "cost": 2.5},
                  {"source": "b", "target": "c"}]}\n""",
}
SAVED = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "decomposed": lambda text: text.replace("ã", "a\u0303").encode(),
    "hard space": lambda text: text.replace("São Paulo", "São\u00a0Paulo").encode(),
}


def triples(network):
    return [(link.tail, link.head, link.cost) for link in network.links]


def pairs(network):
    return Counter((link.tail, link.head) for link in network.links)


def test_published_files_have_their_known_counts():
    with shared("formats/expected.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert rows
    for row in rows:
        network = load_network(shared(f"formats/{row['file']}"))
        counts = len(set(network.nodes)), len(network.links)
        assert counts == (int(row["nodes"]), int(row["links"])), row["file"]
        assert [link.id for link in network.links] == list(range(len(network.links)))


@pytest.mark.parametrize("name", SAMPLES)
def test_files_as_people_save_them_read_the_same(load, name):
    expected = [("São Paulo", "b", 2.5), ("b", "c", 1)]
    for how, save in SAVED.items():
        for spelling in (name, name.upper(), "download.txt"):
            assert triples(load(spelling, save(SAMPLES[name]))) == expected, (how, spelling)


def test_a_guessed_encoding_is_noted_and_spoils_no_valid_text(load):
    network = load("n.csv", "from,to\nKöln,b\n".encode() + "b,Zürich\n".encode("cp1252"))
    assert network.nodes == ("Köln", "b", "Zürich")
    assert "Line 3 is not UTF-8" in network.notes[0]


def test_xml_may_declare_its_encoding(load):
    text = SAMPLES["n.graphml"].replace("UTF-8", "windows-1251").replace("São Paulo", "Омск")
    assert load("n.graphml", text.encode("cp1251")).nodes[0] == "Омск"


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_a_message_and_never_a_crash(load, name):
    rng, refused = random.Random(name), 0
    pieces = [*"[]{}<>\"',;=-\n\\#0", "null", "1e999", "[]", "{}", "\0", "true", "\\ud800", ""]
    for _ in range(400):
        text = SAMPLES[name]
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 3, 8]) :]
        try:
            network = load(name, text)
        except InputError:
            refused += 1
        else:
            assert {end for pair in pairs(network) for end in pair} <= set(network.nodes)
    assert refused > 100


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_what_networkx_writes_is_the_graph_it_wrote(tmp_path, kind):
    rng, graph = random.Random(0), kind()
    graph.add_nodes_from((f"n&é{i}", {"pos": (i, -i)}) for i in range(9))
    for _ in range(25):
        graph.add_edge(*rng.sample(list(graph), 2), weight=rng.randint(1, 9) / 2)
    arcs = list(graph.to_directed().edges(data="weight"))
    direct = load_network(graph)
    assert sorted(triples(direct)) == sorted(arcs)
    assert direct.positions == dict(graph.nodes(data="pos"))

    nx.write_gml(graph, tmp_path / "g.gml")
    (tmp_path / "g.json").write_text(json.dumps(nx.node_link_data(graph, edges="edges")))
    for name in ("g.gml", "g.json"):
        assert load_network(tmp_path / name).positions == direct.positions
    for node in graph:
        del graph.nodes[node]["pos"]
    nx.write_graphml(graph, tmp_path / "g.graphml")
    nx.nx_pydot.to_pydot(graph).write_raw(tmp_path / "g.dot", encoding="utf-8")
    nx.write_edgelist(graph.to_directed(), tmp_path / "g.edgelist")
    for path in tmp_path.iterdir():
        assert sorted(triples(load_network(path))) == sorted(arcs), path.name


def test_a_grid_has_the_same_names_as_a_graph_and_as_json(load):
    grid = nx.grid_2d_graph(2, 2)
    saved = load("g.json", json.dumps(nx.node_link_data(grid, edges="links")))
    assert saved.nodes == load_network(grid).nodes == ("(0, 0)", "(0, 1)", "(1, 0)", "(1, 1)")


def test_the_grammar_of_dot(load):
    network = load(
        "g.gv",
        """/* a */ DiGraph "g" { rankdir=LR; node [shape=box]
        # b
        a:p:n -> {b c} -> d [cost=2][color=red];
        subgraph s { edge [cost=5]; e -> "f" + "g" }
        -1.5, "q\\"" -> a [dir=both]
        a [label=<<b>A</b>>, pos="1,2!"]; d [label="Dee"] }""",
    )
    assert triples(network) == [
        ("a", "b", 2), ("a", "c", 2), ("b", "d", 2), ("c", "d", 2), ("e", "fg", 5),
        ("-1.5", "a", 1), ("a", "-1.5", 1), ('q"', "a", 1), ("a", 'q"', 1),
    ]  # fmt: skip
    assert network.positions == {"a": (1, 2)}
    assert resolve_node(network, "Dee") == "d"
    assert len(load("g.dot", "strict graph { a -- b; b -- a }").links) == 2
    assert len(load("g.dot", "graph { a -- b; b -- a }").links) == 4


def test_d3_names_ends_by_place_or_by_name(load):
    nodes = [{"name": "a"}, {"name": "b"}]
    for source, target in ((0, 1), ("a", "b")):
        text = json.dumps({"nodes": nodes, "links": [{"source": source, "target": target}]})
        assert pairs(load("g.json", text)) == {("a", "b"): 1, ("b", "a"): 1}


def test_yed_labels_positions_and_mixed_edges(load):
    network = load(
        "g.graphml",
        """<graphml xmlns:y="y"><graph edgedefault="undirected"><node id="n0"><data key="d">
        <y:ShapeNode><y:Geometry x="3" y="4"/><y:NodeLabel>Oslo</y:NodeLabel></y:ShapeNode>
        </data></node><node id="n1"/><edge source="n0" target="n1" directed="true"/>
        <edge source="n0" target="n1"/></graph></graphml>""",
    )
    assert pairs(network) == {("Oslo", "n1"): 2, ("n1", "Oslo"): 1}
    assert network.positions == {"Oslo": (3, -4)}


@pytest.mark.parametrize(
    "text",
    [
        """?SNDlib native format; type: network; version: 1.0\n# nodes\nNODES (\n A ( 1.5 2 )
        B ( 3 4 )\n)\nLINKS (\n L1 ( A B ) 0 0 0 0 ( 155 9 )\n)\nDEMANDS (\n D ( A B ) 1 9 U\n)""",
        """<network xmlns="http://sndlib.zib.de/network"><networkStructure><nodes><node id="A">
        <coordinates><x>1.5</x><y>2</y></coordinates></node><node id="B"/></nodes><links>
        <link id="L1"><source>A</source><target>B</target></link></links></networkStructure>
        <demands><demand><source>A</source><target>B</target></demand></demands></network>""",
    ],
)
def test_sndlib(load, text):
    network = load("network.txt", text)
    assert pairs(network) == {("A", "B"): 1, ("B", "A"): 1}
    assert network.positions["A"] == (1.5, 2)


def test_nodes_answer_to_label_and_id(load):
    network = load(
        "g.gml",
        """graph [ node [ id 0 label "Oslo" ] node [ id 1 label "Hub" ] node [ id 2 label "Hub" ]
        node [ id 3 label "" ] node [ id 4 label "0" ] ]""",
    )
    assert network.nodes == ("Oslo", "Hub#1", "Hub#2", "3", "0")
    assert [resolve_node(network, name) for name in ("2", "3", "4", "0")] == [
        "Hub#2",
        "3",
        "0",
        "0",
    ]
    assert any("A name means the label" in note for note in network.notes)
    with pytest.raises(
        InputError, match="2 nodes are labelled 'Hub'; choose among 'Hub#1', 'Hub#2'"
    ):
        resolve_node(network, "Hub")


@pytest.mark.parametrize(
    ("attributes", "links"),
    [
        ("capacity=3", 6),
        ("capacity=10", 2),
        ("capacity=2.5", 2),
        ("capacity=1000000000", 2),
        ('capacity="2Gbps"', 2),
        ("bandwidth=3", 2),
        ("capacity=1000, unit_links=12", 24),
    ],
)
def test_a_bit_rate_is_no_count_of_links(load, attributes, links):
    network = load("g.dot", f"digraph {{ edge [{attributes}]; a -> b -> c }}")
    assert len(network.links) == links
    assert network.notes or "unit_links" in attributes


LAUGHS = '<!DOCTYPE g [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]>\n<graphml>&b;</graphml>'


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.graphml", LAUGHS, "line 1: XML entities"),
        ("g.graphml", LAUGHS.encode("utf-16"), "XML entities"),
        ("g.xml", '<!DOCTYPE g [<!ENTITY a SYSTEM "other.txt">]><g>&a;</g>', "XML entities"),
        ("g.graphml", "\n<graphml>\n<graph></graphml>", "line 3: not valid XML"),
        ("g.graphml", "<graphml><graph/><graph/></graphml>", "expected one <graph>, but found 2"),
        ("g.graphml", "<graphml><graph><hyperedge/></graph></graphml>", "hyperedge"),
        ("g.xml", "<gexf/>", "root element is <gexf>"),
        ("g.gml", "<!DOCTYPE html><html>", "a web page"),
        ("g.gml", "graph [\nnode [ id 1 ]\nnode [ id 1 ] ]", "line 3: two nodes have the id"),
        ("g.gml", "graph [ node [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 2: .* '2'"),
        ("g.gml", "graph [ node [ id 1 ]\nedge [ source 1", "line 2: .* never closed"),
        ("g.dot", "graph {\na -> b }", "line 2: expected '--'"),
        ("g.dot", "graph { leaf-1 -- b }", "put names in double quotes"),
        ("g.dot", "graph { a -- b", "cut short"),
        ("g.dot", "graph { a } graph { b }", "after one graph"),
        ("g.dot", "graph {\n\na -- b [cost=high] }", "line 3: cost must be a number"),
        ("g.json", '{"nodes": [],\n"links": [}', "line 2: not valid JSON"),
        ("g.json", '{"nodes": [1], "links": [], "links": []}', "'links' twice"),
        ("g.json", "[1, 2]", "expected node-link JSON"),
        ("g.json", '{"nodes": [' + "1" * 5000 + "]}", "too many digits"),
        ("g.toml", "rate = 0x" + "f" * 5000, "over the limit"),
        ("g.csv", "from,to\na," + "b" * 201, "over the limit of 200 characters"),
        ("g.csv", " \n", "the file is empty"),
        ("g.csv", b"PK\x03\x04", "save it as CSV"),
        ("g.csv", b"a,b\n\x00\x01", "line 2 holds binary data"),
        ("g.csv", b"a,b\n\x81,c", "line 2 is neither UTF-8 nor Windows-1252"),
        ("g.toml", "links = " + "[" * 9999, "nested more than"),
        ("g.toml", "a" + ".a" * 9999 + " = 1", "nested more than"),
        ("g.json", "[" * 9999, "nested more than"),
        ("g.gml", "a [ " * 9999, "nested more than"),
        ("g.dot", "graph " + "{" * 9999, "nested more than"),
        ("g.graphml", "<a>" * 9999, "nested more than"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_refusal_names_its_cause(load, name, content, message):
    with pytest.raises(InputError, match=message):
        load(name, content)


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize(
    ("limit", "most", "what"), [("MAX_NODES", 2, "nodes"), ("MAX_LINKS", 1, "unit")]
)
def test_every_format_keeps_the_limits(load, monkeypatch, name, limit, most, what):
    monkeypatch.setattr(limits, limit, most)
    with pytest.raises(InputError, match=f"limit of {most} {what}"):
        load(name, SAMPLES[name])


def test_a_small_dot_file_cannot_multiply_past_the_limit(load):
    group = "{" + " ".join(f"n{i}" for i in range(1100)) + "}"
    with pytest.raises(InputError, match="1,000,000 unit links"):
        load("g.dot", f"digraph {{ {group} -> {group} }}")


def test_what_is_no_network_file(tmp_path):
    with (tmp_path / "huge.gml").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    for spec, message in [
        (tmp_path / "huge.gml", "larger than the limit of 32 MiB"),
        (tmp_path, "a folder"),
        ("buterfly", "no such file or bundled network; did you mean 'butterfly'"),
        ("x" * 5000, "no such file"),
        (7, "not int"),
    ]:
        with pytest.raises(InputError, match=message):
            load_network(spec)


def test_a_file_hides_a_bundled_name_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "butterfly").mkdir()
    (tmp_path / "either-or").write_text("a b\n")
    assert len(load_network("butterfly").links) == 9
    assert len(load_network("either-or").links) == 1
