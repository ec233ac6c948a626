"""Dividing links of unequal speeds into unit links."""

import itertools
import random

import pytest

from ncnode.graph import max_flows
from ncnode.graph.units import Division, choose_division, divide, link_of, unit_id, unit_of

TWO_PATHS = {0: ("s", "a"), 1: ("a", "t"), 2: ("s", "b"), 3: ("b", "t")}


def test_a_unit_knows_its_link_and_the_first_has_the_links_own_id():
    assert unit_id(2**32 - 1, 0) == 2**32 - 1
    assert (link_of(unit_id(2**32 - 1, 7)), unit_of(unit_id(2**32 - 1, 7))) == (2**32 - 1, 7)


@pytest.mark.parametrize(
    ("slow", "width", "expected"),
    [
        (20, 8, Division(20, 2, 2)),
        (10, 8, Division(10, 3, 3)),
        (2, 8, Division(20, 1, 1)),
        (12, 1, Division(12, 1, 2)),
        (9, 1, Division(20, 1, 1)),
    ],
)
def test_a_slow_path_is_used_beside_a_fast_one_only_if_that_gains(slow, width, expected):
    speeds = {0: 20, 1: 20, 2: 20, 3: slow}
    assert choose_division(TWO_PATHS, speeds, "s", ["t"], most_width=width) == expected


def test_a_spare_that_does_not_fit_is_given_up_and_a_sink_with_no_path_has_no_division():
    speeds = dict.fromkeys(TWO_PATHS, 5)
    assert choose_division(TWO_PATHS, speeds, "s", ["t"], spare=3) == Division(5, 1, 1, 1)
    assert choose_division(TWO_PATHS, speeds, "s", ["t", "elsewhere"]) is None


@pytest.mark.parametrize("seed", range(10))
def test_the_spare_covers_every_unit_of_any_one_link(seed):
    rng = random.Random(seed)
    links = dict(enumerate(itertools.combinations("sabctu", 2)))
    speeds = {link: rng.uniform(1, 20) for link in links}
    division = choose_division(links, speeds, "s", "tu", spare=1)
    units = divide(links, speeds, division)
    for lost in links:
        left = {unit: ends for unit, ends in units.items() if link_of(unit) != lost}
        assert min(max_flows(left, "s", "tu").values()) >= division.rate
        assert sum(link_of(unit) == lost for unit in units) * division.unit <= speeds[lost] * 1.001
