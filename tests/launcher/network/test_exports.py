"""What networkx, pandas, R and spreadsheets write, beyond plain rows of names."""

import csv
import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from ncnode.model.errors import InputError


def pairs(network):
    return [(link.tail, link.head) for link in network.links]


def arrows(network):
    return " ".join(f"{tail}>{head}" for tail, head in pairs(network))


@pytest.mark.parametrize(
    "graph",
    [
        nx.grid_2d_graph(2, 3),
        nx.hypercube_graph(3),
        nx.cartesian_product(nx.grid_2d_graph(2, 2), nx.path_graph("ab")),
    ],
)
def test_tuples_are_names_however_networkx_writes_them(load, graph):
    nx.set_edge_attributes(graph, np.float64(1.5), "weight")
    nx.set_edge_attributes(graph, np.int64(7), "age")
    texts = [
        "\n".join(nx.generate_edgelist(graph, delimiter, data))
        for delimiter in " ,;\t"
        for data in (False, True, ["weight"])
    ]
    texts += [str(graph.edges), repr(graph.edges), str(graph.edges(data=True))]
    texts += ["\n".join(map(str, graph.edges)), "\n".join(f"{a} -> {b}" for a, b in graph.edges)]
    texts += [nx.to_pandas_edgelist(graph).to_csv()]
    for text in texts:
        network = load("grid.txt", text)
        assert pairs(network) == [(str(a), str(b)) for a, b in graph.edges], text
        assert network.links[0].cost == (1.5 if "1.5" in text else 1)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("n.txt", "a b {'weight': np.float32(1.5), 'ok': np.True_, 'to_do': np.str_('x')}"),
        ("n.txt", "a b {'weight': Decimal('1.5'), 'laid': datetime.date(2020, 1, 1)}"),
        ("n.txt", "a b np.float64(1.5)"),
        ("n.txt", "[(np.int64(1), np.int64(2), np.float64(1.5))]"),
        (
            "n.gml",
            "graph [ node [ id 0 ] node [ id 1 ] "
            "edge [ source 0 target 1 weight NP.FLOAT64(1.5) ] ]",
        ),
    ],
)
def test_a_number_may_be_printed_with_its_type(load, name, text):
    assert load(name, text).links[0].cost == 1.5


@pytest.mark.parametrize("delimiter", ",;\t ")
def test_a_quoted_cell_may_hold_line_breaks_and_later_lines_keep_their_numbers(load, delimiter):
    rows = [
        ["from", "to", "remark"],
        ["a", "New\nYork", 'x,y\n\n# "z"\nb;c'],
        ["New York", "b", ""],
    ]
    csv.writer(file := io.StringIO(), delimiter=delimiter, quoting=csv.QUOTE_ALL).writerows(rows)
    assert pairs(load("n.csv", file.getvalue())) == [("a", "New York"), ("New York", "b")]
    with pytest.raises(InputError, match="line 8: expected the two nodes"):
        load("n.csv", file.getvalue() + "lone")


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("#1,#2\n#2,#3", "#1>#2 #2>#3"),
        ("# our lab, 2024\nfrom;to\n#1;a\na;#2", "#1>a a>#2"),
        ("a,%b\n%b,c", "a>%b %b>c"),
        ("#from,to\na,b\n#b,c\nb,d", "a>b b>d"),
        ("from,to,colour\na,b,#fff\n#b,c,#000", "a>b"),
        ("#,from,to\n1,5,6\n2,6,7", "5>6 6>7"),
        ("from,to\n1,2\n3,NA\nNaN,4", "1>2"),
        ('"from","to"\n"NA","EU"\n"SA",NA', "NA>EU"),
        ("NA,EU\nEU,APAC", "NA>EU EU>APAC"),
        ('"from","to","cost"\n"a","b",NA\n"b","c",2', "a>b b>c"),
        (
            "# Lab\n\nOur links:\n\n| A | B |\n|-|-|\n| **a** | `b` |\n| b | #7 |\n\nSee you.",
            "a>b b>#7",
        ),
        ("from | to\n--- | ---\na | b\nb | c", "a>b b>c"),
        ("|    | source | target |\n|---:|:--|:--|\n|  0 | a | b |\n|  1 | b | c |", "a>b b>c"),
        ("|   | a | b |\n|---|---|---|\n| a | 0 | 1 |\n| b | 0 | 0 |", "a>b"),
        ("+-----+-----+\n| src | dst |\n+-----+-----+\n| a | b |\n+-----+-----+", "a>b"),
        ("from  to\n----  --\na     b\nb     c", "a>b b>c"),
        ('"from","to",""\n1,2,"1"\n2,3,"2"', "1>2 2>3"),
        ('"V1","V2",""\n5,6,"1"\n5,7,"2"', "5>6 5>7"),
        ('"V1","","V2"\n5,"1",6\n5,"2",7', "5>6 5>7"),
        ("source,target,\n5,6,0\n5,7,1", "5>6 5>7"),
        (",V2,V1\n1,6,5\n2,7,5", "5>6 5>7"),
        ("from,to\n-,-\na,b", "a>b"),
        ("Our lab\nsource,target\nsource,a", "source>a"),
        (", a, b, c\na, 0, 1, 0\nb, 0, 0, 1\nc, 0, 0, 0", "a>b b>c"),
        ("1,2\n\N{FULLWIDTH DIGIT TWO},3", "1>2 2>3"),
        ("0,1\n5,6\n6,7", "5>6 6>7"),
        ("0,1,2\n1,2,1.0\n2,3,1.0\n3,0,1.0", "1>2 2>3 3>0"),
    ],
)
def test_which_rows_and_cells_are_links(load, text, links):
    network = load("n.csv", text)
    assert arrows(network) == links
    assert network.links[0].cost == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to\n#1,a\na,b", "1 comment that could be a link, such as '#1,a'"),
        ("0,1\n1,2\n2,3", "Read line 1, '0 1', as a link. If it is pandas' header"),
        ("Oslo,NA\nNA,Rome", "Took 'NA' for a node's name"),
    ],
)
def test_a_likely_reading_is_noted(load, text, words):
    assert words in " ".join(load("n.csv", text).notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to\nOslo,Rome\nBern,NA", "line 3: 'NA' may be a node's name or a missing value"),
        ("from,to\na,#N/A", "line 2: a spreadsheet's error, #N/A"),
        (pd.DataFrame(nx.cycle_graph(4).edges).to_csv(index=False), "line 1: .* pandas' header"),
        (
            "| a | b |\n|--|--|\n| 1 | 2 |\n\n| c | d |\n|--|--|\n| 3 | 4 |",
            "line 6: a second table",
        ),
    ],
)
def test_what_stays_in_doubt_is_refused(load, text, message):
    with pytest.raises(InputError, match=message):
        load("n.csv", text)


@pytest.mark.parametrize(
    ("ids", "attributes", "links"),
    [
        (["x", "y", "z"], {}, "x>y y>z"),
        ([1, 2, 3], {}, "1>2 2>3"),
        ([2, 0, 1], [], "2>0 0>1"),
        ([2, 0, 1], {}, "0>1 1>2"),
    ],
)
def test_links_of_node_link_json_may_use_positions(load, ids, attributes, links):
    graph = {"directed": True, "graph": attributes, "nodes": [{"id": each} for each in ids]}
    graph["links"] = [{"source": 0, "target": 1}, {"source": 1, "target": 2}]
    assert arrows(load("n.json", json.dumps(graph))) == links


def test_sndlib_entries_may_wrap_anywhere(load):
    text = "NODES ( a ( 1 2 ) b ) LINKS ( 1 ( a b ) 0 0 0 0 ( 40 3 ) 2 ( b a ) 0 0 0 0 ( ) )"
    for space in " \n":
        network = load("n.txt", "?SNDlib native format\n" + text.replace(" ", space))
        assert arrows(network) == "a>b b>a b>a a>b"


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("| from | to ||Remarks\n|:--|--:||checked\n| a | b ||checked", "a>b"),
        ('""|" from "|" to "|""\n""|":--"|"--:"|""\n""|" a "|" b "|""', "a>b"),
        ("sep=,\n(0, 0) (1, 0)\n(1, 0) (1, 1)", "(0, 0)>(1, 0) (1, 0)>(1, 1)"),
        ("\uff080, 0\uff09 (1, 0)\n(1, 0) (1, 1)", "(0, 0)>(1, 0) (1, 0)>(1, 1)"),
    ],
)
def test_markdown_and_tuples_survive_a_spreadsheet_and_a_keyboard(load, text, links):
    assert arrows(load("n.csv", text)) == links
