"""Files as users type and export them. `inputs/expected.tsv` has the counts of each."""

import bz2
import csv
import gzip
import lzma
import warnings
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

from launcher.network import choose_multicast, limits, load_network
from launcher.network.text import read_text
from ncnode.model.errors import InputError, Note
from ncnode.model.impairment import Impairment
from tests.support import shared

INPUTS = Path(__file__).with_name("inputs")
REFUSED = {
    "net.yaml": "YAML",
    "lab.clab.yml": "YAML",
    "yed.tgf": "TGF",
    "adjlist-colon.txt": "adjacency list",
    "dimacs.col": "DIMACS",
    "counts-isolated.txt": "a link, or the counts",
    "with-ends.txt": "a link or a setting",
    "pajek-small.net": "Pajek",
    "pajek-links.net": "Pajek",
    "brite.brite": "BRITE",
    "brite-bottomup.brite": "BRITE",
    "ucinet-nodelist1.dl": "UCINET",
}
SAVED = {
    "plain": str.encode,
    "utf-16 and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "bom and cr": lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
}


def expected(folder):
    with (folder / "expected.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def check(load, folder, row):
    text = read_text(folder / row["file"])[0]
    spellings = {how: save(text) for how, save in SAVED.items()}
    if row["file"].endswith(".csv"):
        spellings |= {each: text.replace(",", each) for each in ";\t|"}
    for how, content in spellings.items():
        for name in (row["file"], "download"):
            if row["file"] in REFUSED:
                assert row["must"] == "read or refuse"
                with pytest.raises(InputError, match=f"{name}: .*{REFUSED[row['file']]}"):
                    load(name, content)
            else:
                network = load(name, content)
                counts = len(network.nodes), len(network.links)
                assert counts == (int(row["nodes"]), int(row["links"])), (how, name)


def triples(network):
    return [(link.tail, link.head, link.cost) for link in network.links]


@pytest.mark.parametrize("row", expected(INPUTS), ids=lambda row: row["file"])
def test_each_input_gives_its_answer_however_it_is_saved(load, row):
    check(load, INPUTS, row)


def test_each_public_input_does_too(load):
    folder = shared("inputs/public")
    for row in expected(folder):
        check(load, folder, row)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("names-with-spaces.txt", "quote the names that hold spaces, or use commas"),
        ("format-as-text.toml", "format must be a number, with no quotes"),
    ],
)
def test_a_slip_is_named_with_its_fix(name, message):
    with pytest.raises(InputError, match=message):
        load_network(INPUTS / name)


def test_notes_are_warnings_from_the_callers_line_even_if_reading_fails(load):
    with pytest.warns(Note) as given:
        network = load_network(INPUTS / "case-mix.csv")
    assert tuple(str(each.message) for each in given) == network.notes
    assert "'Bern' and 'bern' differ only in case" in network.notes[0]
    assert given[0].filename == __file__
    with pytest.warns(Note, match="Windows-1252"), pytest.raises(InputError, match="line 3"):
        load("n.csv", "from,to\nKöln,b\nc".encode("cp1252"))
    with warnings.catch_warnings(action="error"):
        assert load_network(network) is network


@pytest.mark.parametrize(
    "text",
    [
        "0 1 0\n0 0 2.5\n0 0 0",
        "Our lab\n3\n0;1;0\n0;0;2,5\n0;0;0",
        "0 1 Inf\nInf 0 2,5\nInf Inf 0",
        "0 1 -1\n-1 0 2.5\n-1 -1 0",
        "0 1 9999\n9999 0 2.5\n9999 9999 0",
        "-|1|-\n-|-|2.5\n-|-|-",
        "A = [0 1 0; 0 0 2.5; 0 0 0];",
        "[[0.  1.  0. ]\n [0.  0.\n  2.5]\n [0.  0.  0. ]]",
        ",1,2,3\n1,0,1,0\n2,0,0,2.5\n3,0,0,0",
        ",1,2,3\n1,,1,\n2,,,2.5\n3,,,",
        "node,1,2,3\n1,0,1,0\n2,0,0,2.5\n3,0,0,0",
        "from,1,2,3\n1,0,1,0\n2,0,0,2.5\n3,0,0,0",
        "  1 2 3\n1 0 1 0\n2 0 0 2.5\n3 0 0 0",
        "1,2,3\n0,1,0\n0,0,2.5\n0,0,0",
        '"","V1","V2","V3"\n"1",0,1,0\n"2",0,0,2.5\n"3",0,0,0',
        "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1\n2 3 2.5",
    ],
)
def test_every_spelling_of_one_matrix(load, text):
    assert triples(load("n.txt", text)) == [("1", "2", 1), ("2", "3", 2.5)]


@pytest.mark.parametrize(
    "text",
    [
        "a b c\n0 1 0\n0 0 1\n0 0 0",
        "a 0 1 0\nb 0 0 1\nc 0 0 0",
        "a b c\na 0 1 0\nb 0 0 1\nc 0 0 0",
        ";a;b;c\na;FALSE;TRUE;FALSE\nb;FALSE;FALSE;TRUE\nc;FALSE;FALSE;FALSE",
    ],
)
def test_labels_name_the_nodes_of_a_matrix(load, text):
    assert triples(load("n.txt", text)) == [("a", "b", 1), ("b", "c", 1)]


def test_terminals_are_a_multicast_from_any_of_them(load):
    network = load_network(INPUTS / "steiner.stp")
    multicast = choose_multicast(network)
    assert (multicast.source, multicast.sinks, multicast.rate) == ("1", ("6", "7"), 2)
    assert choose_multicast(network, source="6").sinks == ("1", "7")
    rooted = "SECTION Graph\nNodes 3\nArcs 1\nA 2 1 4\nEND\nSECTION Terminals\nT 1\nRoot 2\nEND"
    network = load("n.gr", rooted)
    assert (network.source, network.sinks, triples(network)) == ("2", ("1",), [("2", "1", 4)])


def test_a_router_map_keeps_only_the_isp(load):
    text = "1 @? (1) &1 -> <2> {-7} =a.example! r0\n2 @T bb (1) -> <1> =b r1\n-7 =10.0.0.1 r2"
    network = load("map", text)
    assert triples(network) == [("1", "2", 1), ("2", "1", 1)]
    assert network.aliases["a.example"] == "1"
    assert "Dropped 1 router outside the ISP." in network.notes


@pytest.mark.parametrize("name", ["steiner.stp", "repetita.graph", "symmetric.mtx", "inet.txt"])
def test_a_file_that_is_cut_short_is_refused(load, name):
    lines = (INPUTS / name).read_text().splitlines()
    with pytest.raises(InputError, match=r"cut short|promise"):
        load(name, "\n".join(lines[: len(lines) * 3 // 4]))


def test_a_compressed_file_has_the_same_limit_and_may_be_damaged(load):
    assert load("n.csv.gz", gzip.compress(b"New York,Rome")).name == "n"
    packed = lzma.compress(b"a b\n" * 100)
    for content, message in [
        (gzip.compress(bytes(limits.MAX_FILE_BYTES + 1), 1), "32 MiB once it is unpacked"),
        (packed[:-20], "cut short"),
        (packed[:30] + bytes(10) + packed[40:], "damaged"),
    ]:
        with pytest.raises(InputError, match=message):
            load("n", content)


def test_both_ways_and_format_overrule_the_file(load):
    for spec in (INPUTS / "arrows.txt", INPUTS / "matrix-butterfly.csv", "butterfly"):
        assert len(load_network(spec, both_ways=True).links) == 18
    assert len(load_network(INPUTS / "matrix-triangle.csv", both_ways=True).links) == 6
    assert len(load_network(INPUTS / "matrix-triangle.csv", format="edges").links) == 2
    assert len(load_network(INPUTS / "with-ends.txt", format="edge-list").links) == 12
    assert len(load("n.gml", "a b", format="edges").links) == 1
    with pytest.raises(InputError, match="did you mean 'graphml'"):
        load_network("butterfly", format="grapml")


def test_a_graphs_faults_are_honoured_and_its_nodes_are_names():
    grid = nx.grid_2d_graph(2, 2)
    grid.edges[(0, 0), (1, 0)].update(delay="20ms", loss="1%", bandwidth=100)
    grid.edges[(0, 0), (0, 1)].update(delay=5, loss=0.25)
    network = load_network(grid)
    assert [link.impairment for link in network.links[:4:2]] == [
        Impairment(delay_s=0.02, loss=0.01),
        Impairment(delay_s=0.005, loss=0.25),
    ]
    for words in ("delay of 5 for '5ms'", "loss of 0.25 for '25%'", "only with --speeds"):
        assert any(words in note for note in network.notes)
    for sinks in ([(1, 1)], (1, 1)):
        multicast = choose_multicast(network, source=(0, 0), sinks=sinks)
        assert (multicast.source, multicast.sinks) == ("(0, 0)", ("(1, 1)",))


@pytest.mark.parametrize(
    "text",
    [
        'Links\n\n"","V1","V2"\n"1",1,2\n"2",2,3\n',
        '"","V1","V2"\n"1",1,2\n"1.1",2,3\n',
        "End Nodes 1,End Nodes 2\n1,2\n2,3\n",
        "(1; 2)\n(2; 3)\n",
        "```csv\n1,2\n2,3\n```\n",
        "NODES\nlabel x y\n1 0 0\n2 0 0\n3 0 0\n\nEDGES\nlabel src dest weight bw delay\n"
        "e 0 1 1 10 5\nf 1 2 1 10 5\n",
    ],
)
def test_what_other_programs_put_round_the_links_is_no_node(load, text):
    assert triples(load("links.txt", text)) == [("1", "2", 1), ("2", "3", 1)]


def test_a_failed_formula_is_not_a_comment(load):
    with pytest.raises(InputError, match="line 3 starts with a spreadsheet's error, #N/A"):
        load("links.csv", "from,to\na,b\n#N/A,c\n")


@pytest.mark.parametrize(
    ("name", "form", "row", "limit"),
    [
        ("a.txt", "{}", "{} -> {}\n", "MAX_NODES"),
        ("a.txt", "{}", '"n {}" <-> "n {}": 4\n', "MAX_NODES"),
        ("a.txt", "{}", "{}-{}\n", "MAX_LINKS"),
        ("a.dot", "digraph {{\n{}}}", "{} -> {} [cost=2];\n", "MAX_NODES"),
    ],
)
def test_arrows_past_a_limit_are_refused_before_they_are_parsed(
    load, monkeypatch, name, form, row, limit
):
    monkeypatch.setattr(limits, limit, 50)
    # The parser's refusal would name a line.
    with pytest.raises(InputError, match=f"{name}: the network has more than the limit"):
        load(name, form.format("".join(row.format(n, n + 1) for n in range(55))))
    assert (
        len(load(name, form.format("".join(row.format(n, n + 1) for n in range(25)))).nodes) == 26
    )


@pytest.mark.parametrize("names", [range(4), "wxyz"])
@pytest.mark.parametrize("columns", [None, ["source", "target"]])
def test_a_pandas_table_with_its_index(load, names, columns):
    a, b, c, d = names
    table = pd.DataFrame([(a, b), (a, c), (b, d), (c, d)], columns=columns)
    texts = [table.to_csv(), *([table.to_string()] if columns else [])]
    texts += [table.to_csv(index=False)] * (names == "wxyz")
    for text in texts:
        assert triples(load("links.txt", text)) == [(str(x), str(y), 1) for x, y in table.values]


def test_row_numbers_with_no_header_are_pointed_out(load):
    assert "counts upward" in str(load("a.csv", "0,5,6\n1,5,7\n2,6,8\n3,7,8\n").notes)
    assert "counts upward" not in str(load("a.csv", "1,2,6\n2,3,7\n3,4,8\n4,1,8\n").notes)


def test_a_multiline_adjacency_list_is_refused_by_name(load):
    text = "\n".join(nx.generate_multiline_adjlist(nx.cycle_graph(5)))
    with pytest.raises(InputError, match="multiline adjacency list"):
        load("a.txt", text)
