import pytest

from ncnode.model.errors import InputError


def triples(network):
    return [(link.tail, link.head, link.cost) for link in network.links]


@pytest.mark.parametrize(
    "text",
    [
        "a b 1.5\nb c 1200",
        "a   b 1,5 # first\n% remark\n  b\tc 1200",
        "a\tb\t1.5\nb\tc\t1200",
        "a, b, 1.5\nb, c, 1200",
        "a;b;1,5\n;;\nb;c;1.200",
        '"a","b","1.5"\n"b","c","1,200"',
        "sep=;\na;b;1,5;;\nb;c;1200;;",
        "Links of our lab\n\na b 1.5\nb c 1200",
        "Lab;;\nVon;Nach;Cost\na;b;1,5\nb;c;1200",
        "Our lab, 2024\nSource,Target,Weight\na,b,1.5\nb,c,1200",
        "Node A,Node B,Cost\na,b,1.5\nNode A,Node B,Cost\nb,c,1200",
        ",cost,to,from,remark\n0,1.5,b,a,new\n1,1200,c,b,",
        ",,a,b,1.5\n,,b,c,1200",
        "3\n2\na b 1.5\nb c 1200",
        "3 2\na b 1.5\nb c 1200",
        '"","V1","V2","V3"\n"1","a","b",1.5\n"2","b","c",1200',
        '"from" "to" "cost"\n"1" "a" "b" 1.5\n"2" "b" "c" 1200',
        ",0,1,2\n0,a,b,1.5\n1,b,c,1200",
        "Var1,Var2,Var3\na,b,1.5\nb,c,1200",
        "EndNodes_1,EndNodes_2,Weight\na,b,1.5\nb,c,1200",
        "a -> b 1.5\nb->c 1200",
        "Links\nb <- a: 1,5;\nb → c : 1200 # far",
        "a b {'weight': 1.5}\nb c {'weight': 1200, 'x': [1, 2]}",
    ],
)
def test_every_spelling_of_one_table(load, text):
    assert triples(load("n.txt", text)) == [("a", "b", 1.5), ("b", "c", 1200)]


def test_names_may_hold_the_other_separator(load):
    assert load("n.txt", "Oslo,+Norway1 Rome,+Italy2 5").nodes == ("Oslo,+Norway1", "Rome,+Italy2")
    assert load("n.txt", "New York,Los Angeles").nodes == ("New York", "Los Angeles")
    assert load("n.csv", "New York,Rome").nodes == ("New York", "Rome")
    assert load("n.txt", '"New York" Rome 2').nodes == ("New York", "Rome")


def test_nodes_that_are_named_like_a_header_are_nodes(load):
    assert len(load("n.txt", "u v\nv w").links) == 2
    assert len(load("n.txt", "u v\n1 2").links) == 1


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("1.0 2.0\n2.000e+00 3", "1>2 2>3"),
        ("1,0;2,0\n2,0;3,0", "1>2 2>3"),
        ("1.1 1.10\n1.10 2.0", "1.1>1.10 1.10>2.0"),
        ("007 7\n7 8", "007>7 7>8"),
        ("[[1 2]\n [2 3]]", "1>2 2>3"),
        ("E = [1 2; 2 3];", "1>2 2>3"),
        ("[(1, 2), (2, 3)]", "1>2 2>3"),
        ("V1,V2\na,b\nb,c", "a>b b>c"),
        ("V1,V2\nV3,V4\nV4,V5", "V1>V2 V3>V4 V4>V5"),
        ("node1 node2\nnode3 node4", "node1>node2 node3>node4"),
        ("source a\nsource b\na sink", "source>a source>b a>sink"),
        ("from,to,directed\n1,2,TRUE\n2,3,FALSE", "1>2 2>3 3>2"),
        ("a -> b -> c\nc <-> d", "a>b b>c c>d d>c"),
        ("1-2\n2--3", "1>2 2>1 2>3 3>2"),
        ("leaf-1 leaf-2\nxn--a *", "leaf-1>leaf-2 xn--a>*"),
        ("Site 1 -> Site 2\nSite 2 -> New York", "Site 1>Site 2 Site 2>New York"),
        ("from,to,label\na,b,a -> b\nb,c,b -> c", "a>b b>c"),
        ("0 1 5\n1 2 5\n2 0 5", "0>1 1>2 2>0"),
    ],
)
def test_which_nodes_the_rows_join(load, text, links):
    assert " ".join(f"{link.tail}>{link.head}" for link in load("n.txt", text).links) == links


def test_counts_tell_of_nodes_that_no_link_touches(load):
    assert load("n.txt", "4 2\n1 2 5\n2 4 5").nodes == ("1", "2", "4", "3")


def test_rows_are_one_way_unless_a_column_says_otherwise(load):
    assert "--both-ways" in load("n.txt", "1 2\n2 3").notes[-1]
    assert len(load("n.csv", "from,to,both_ways,capacity\n1,2,yes,2\n2,3,,1").links) == 5
    assert len(load("n.csv", "Source,Target,Type\n1,2,Undirected\n2,3,Directed").links) == 3


@pytest.mark.parametrize("text", ["a b 10Gbps\nb c 1Gbps", "Von;Nach;Mbit\na;b;100\nb;c;40"])
def test_a_bit_rate_is_neither_count_nor_cost(load, text):
    assert triples(load("n.txt", text)) == [("a", "b", 1), ("b", "c", 1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("New York,Rome", "line 1: commas or spaces"),
        ("a;b;2\nb;c;1.200", "line 2: in '1.200', '.' may mark thousands or decimals"),
        ("a b 2\nb c 1,200\nc d 3", "line 2: in '1,200'"),
        ("a;b;1,2,3", "line 1: cost must be a number"),
        ("a,b,2\nb,c,1,5", "line 2: 4 columns"),
        ("a b x5\nb c 2\nc d 2", "line 1: cost must be a number"),
        ("a b\nb c\nd", "line 3: expected the two nodes"),
        ("Von,Nach\na,b\nb,c", "line 1: 'Von Nach' may be a heading"),
        ("to,cost\na,1\nb,2", "line 1: the header must name both"),
        ("from,source,to\na,b,c", "line 1: two columns both mean 'from'"),
        ("3 2\n1 2\n2 3", "line 1: this may be a link, or the counts"),
        ("3\n4\n1 2\n2 3", "line 1: the counts promise 4 links, but 2 rows follow"),
        ("from,to,both_ways\na,b,maybe", "line 2: both_ways must be yes or no"),
        ("a b {'weight': print()}", "line 1: weight must be a number"),
        ("a b {'weight': <cable>}", "line 1: cannot read the attributes"),
        ("8 2\n1 2\n2 3", "line 1: this may be a link, or the counts"),
        ("source target\nsource a\na target", "line 1: .* may be a header, or a link"),
        ("New York Boston\nBoston Chicago", "line 1: .* quote the names"),
        ("id,x,y\n1,2,3\n2,4,5", "line 1: .* which two columns"),
        ("0.5312 0.2\n0.1 0.9", "line 1: .* a measurement"),
        ("1 2 3\n2 4 6\n3 4\n4 5", "line 1: this may be an adjacency list"),
        ("source s\nsink t\ns t", "line 2: 'sink t' may be a link or a setting"),
        ("(a, b)\n(b, c)", "line 1: .* is no node's name"),
        ("1 = 2\n2 = 3", "line 1: '=' is no node's name"),
        ("a -> b\nb -> c, d", "line 2: expected one node on each side"),
        ("a -> b\nb -> c\nc d", "line 3: expected a link"),
        ("Hub -> Site 1\nHub -> Site 2", "line 1: 'Site 1' may be a name, or a name and a cost"),
        ("0 1 1\n1 1 0\n1 0 1", "an adjacency matrix or an edge list"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nd,0,1,0", "the row 'd' stands where the column 'c' does"),
        ("from,to", "no nodes"),
        ("# nothing", "no nodes"),
    ],
)
def test_what_is_ambiguous_or_wrong_names_its_line(load, text, message):
    with pytest.raises(InputError, match=message):
        load("n.txt", text)
