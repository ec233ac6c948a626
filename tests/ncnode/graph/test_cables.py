import numpy as np

from ncnode.graph.cables import list_cuts, pair_cables, strand, uncross
from ncnode.graph.units import unit_id


def test_parallel_links_are_cables_of_their_own_and_pair_with_their_reverses_in_order():
    links = {0: ("a", "b"), 1: ("a", "b"), 2: ("b", "c"), 3: ("b", "a")}
    cables = pair_cables(links)
    assert [strand(link, cables) for link in links] == [0, 1, 2, 0]
    assert strand(unit_id(3, 2), cables) == unit_id(0, 2)


def test_a_cable_of_two_units_takes_two_spare_paths():
    strands, rng = [0, unit_id(0, 1), 1, 2], np.random.default_rng(0)
    assert {frozenset(cut) for cut in list_cuts(strands, 2, rng).tolist()} == {
        frozenset([cable]) for cable in range(3)
    }
    assert len(list_cuts(strands, 4, rng)) == 3 + 3


def test_paths_that_cross_a_cable_in_opposite_directions_swap_their_ends():
    links = dict(enumerate(map(tuple, ["sa", "ab", "bt", "sb", "ba", "at"])))
    assert uncross(links, [[0, 1, 2], [3, 4, 5]]) == [[0, 5], [3, 2]]
