import pytest

from launcher.network import bundled_networks, load_network


def slips(network):
    return [note for note in network.notes if "one slip" in note]


@pytest.mark.parametrize(
    ("right", "typed"),
    [
        ("Zurich", "Zurch"),
        ("Zurich", "Zuirch"),
        ("Zurich", "Zurick"),
        ("relay1", "realy1"),
        ("core", "core."),
        ("t1", "tl"),
        ("t1", "t 1"),
        ("w", "ww"),
    ],
)
def test_a_dead_end_one_slip_from_another_name_is_noted(load, right, typed):
    links = [["s", right], [right, "end"], ["s", "q"], ["q", typed]]
    files = {
        "n.toml": f"links = {links}",
        "n.csv": "from,to\n" + "\n".join(map(",".join, links)),
        "n.txt": "\n".join(f'"{a}" -> "{b}"' for a, b in links),
        "n.dot": "digraph { " + " ".join(f'"{a}" -> "{b}"' for a, b in links) + " }",
    }
    for name, text in files.items():
        assert slips(load(name, text)) == [
            f"{typed!r} is a dead end, and its name is one slip from {right!r}. Is it mistyped?"
        ]


@pytest.mark.parametrize(
    "names", ["t1 t2", "n12 n21", "site-a site-b", "siteA siteB", "h101 s101", "core core2", "a b"]
)
def test_a_series_of_names_is_no_slip(load, names):
    assert not slips(load("n.csv", "from,to\n" + "\n".join(f"hub,{n}" for n in names.split())))


def test_a_name_that_the_file_confirms_is_no_slip(load):
    text = 'sinks = ["Bern", "Born"]\nlinks = [["s", "Bern"], ["s", "Born"]]'
    assert not slips(load("n.toml", text))
    assert not slips(load("n.dot", "digraph { Bern; Born; s -> Bern; s -> Born }"))
    assert not any(slips(load_network(name)) for name in bundled_networks())
