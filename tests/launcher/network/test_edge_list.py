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


def test_rows_are_one_way_unless_a_column_says_otherwise(load):
    assert "both_ways" in load("n.txt", "1 2\n2 3").notes[-1]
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
        ("a b {'weight': print()}", "line 1: cannot read the attributes"),
        ("from,to", "no nodes"),
        ("# nothing", "no nodes"),
    ],
)
def test_what_is_ambiguous_or_wrong_names_its_line(load, text, message):
    with pytest.raises(InputError, match=message):
        load("n.txt", text)
