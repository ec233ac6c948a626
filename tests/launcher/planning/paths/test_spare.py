"""Planning and checking a code with spare paths."""

import pytest

from launcher import check, solve
from launcher.planning.solver import METHODS
from ncnode.model.errors import InputError


@pytest.mark.parametrize("method", METHODS)
def test_every_method_leaves_the_spare(method):
    result = solve("combination-6-3", method=method, spare=1, seed=1, generations=20)
    assert (result["rate"], result["spare"], result["used_cost"]) == (2, 1, 72)
    verdict = check("combination-6-3", result)
    assert verdict["valid"]
    expected = {"max_flow": 3, "rank": 3, "rank_with_a_link_gone": 2}
    assert all(each == expected for each in verdict["sinks"].values())


def test_a_spare_that_is_only_claimed_is_found_out():
    verdict = check("butterfly", solve("butterfly", seed=1, generations=1) | {"spare": 1})
    assert "sink 't1' has max-flow 2 and rank 2, not 3 (rate 2 and spare 1)" in verdict["faults"]
    assert "sink 't1' has rank 1 with s -> x gone" in verdict["faults"]


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"rate": 2, "spare": 1}, "--rate 1 --spare 1, or --rate 2 --spare 0"),
        ({"spare": 2}, "--rate 1 --spare 1"),
    ],
)
def test_a_spare_that_cannot_fit_is_refused_with_what_would(options, advice):
    with pytest.raises(InputError, match=f"sink 't1' has max-flow 2; try {advice}"):
        solve("butterfly", **options)
