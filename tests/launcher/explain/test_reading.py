import re

import galois
import numpy as np
import pytest

from launcher import InputError, draw, load_network, solve
from launcher.explain.letters import formula
from launcher.explain.lines import brief_lines, explanation, why_it_codes
from launcher.explain.reading import Reading
from launcher.explain.saved import read_saved
from ncnode.model.errors import Note
from tests.launcher.explain.samples import butterfly


def test_the_butterfly_is_told_in_letters():
    assert list(explanation(Reading.of(butterfly()))) == [
        "Rate 2 with 1 coding link of 9 in use",
        "  z -> w combines x -> z and y -> z into a + b",
        "    It has room for one symbol. Copying a would leave t1 without b; "
        "copying b would leave t2 without a.",
        "Each step, s sends a and b:",
        "  a      on s -> x, x -> z, x -> t1",
        "  b      on s -> y, y -> z, y -> t2",
        "  a + b  on z -> w, w -> t1, w -> t2",
        "t1 has rank 2 of 2:",
        "  r1 = a, from x",
        "  r2 = a + b, from w",
        "  so a = r1, b = r1 + r2",
        "t2 has rank 2 of 2:",
        "  r1 = b, from y",
        "  r2 = a + b, from w",
        "  so a = r1 + r2, b = r1",
        "Sums are in GF(2^8), where + is XOR, so a + a = 0.",
    ]


def test_a_link_that_codes_for_nothing_and_a_short_rank_are_told_as_such():
    assert "a copy of b would serve" in why_it_codes(Reading.of(butterfly(sinks=["t1"])), 6)
    assert Reading.of(butterfly(coded=(7, 0))).decoding("t1") == ((4, 7), 1, (), "")


def test_high_rates_are_numbered_and_long_sums_are_cut():
    assert formula([0] * 29 + [3]) == "3x30"
    assert formula([1] * 30) == "x1 + x2 + x3 + x4 + x5 + x6 + x7 + 23 more terms"


@pytest.mark.parametrize(("network", "spare"), [("random-50-a", 0), ("combination-6-3", 1)])
def test_a_result_without_vectors_gets_some_whose_solutions_are_right(network, spare):
    result = solve(network, method="minimal2", seed=1, spare=spare)
    for entry in result["code"]:
        entry.pop("vector", None)
    reading = read_saved(load_network(network), result).reading
    field = galois.GF(256, compile="python-calculate")
    assert len(brief_lines(reading)) <= 6
    for sink in result["sinks"][:3]:
        links, rank, solution, _ = reading.decoding(sink)
        assert rank == len(solution) == result["rate"]
        for wanted, line in zip(np.eye(rank, dtype=int), solution, strict=True):
            terms = [
                field(int(factor or 1)) * field(reading.vectors[links[int(place) - 1]])
                for factor, place in re.findall(r"(\d*)r(\d+)", line)
            ]
            assert list(sum(terms[1:], terms[0])) == list(wanted)


def test_a_picture_letters_each_link_in_its_trees_colour():
    [axes] = draw("butterfly", butterfly()).axes
    said = [text.get_text() for text in axes.texts]
    assert [said.count(label) for label in ("a", "b", "a + b")] == [3, 3, 3]
    assert "t1\nb = a + (a + b)" in said
    plates = {t.get_text(): t.get_bbox_patch().get_edgecolor() for t in axes.texts[:9]}
    assert len(set(plates.values())) == 3
    assert "a" not in [text.get_text() for text in draw("butterfly").axes[0].texts]


def test_vectors_follow_their_links_where_the_ids_are_another_tools():
    result = butterfly()
    for entry in result["code"]:
        entry |= {"id": f"e{entry['id']}", "inputs": [f"e{each}" for each in entry["inputs"]]}
    result["code"].reverse()
    reading = read_saved(load_network("butterfly"), result).reading
    assert reading.vectors == Reading.of(butterfly()).vectors


@pytest.mark.parametrize("coded", [(1,), (1, 256), (1, "b"), (1.0, 1)])
def test_a_vector_that_is_none_is_refused(coded):
    with pytest.raises(InputError, match="the vector of link 6 must be 2 numbers from 0 to 255"):
        draw("butterfly", butterfly(coded))


def test_a_code_that_starves_a_sink_is_drawn_without_letters():
    result = butterfly()
    result["code"][6] |= {"inputs": [2], "vector": None}
    with pytest.warns(Note, match="could not run this code"):
        assert "a" not in [text.get_text() for text in draw("butterfly", result).axes[0].texts]
