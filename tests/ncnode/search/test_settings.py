import pytest

from launcher import SearchOptions
from ncnode.model.errors import InputError
from ncnode.search import SearchSettings
from ncnode.search.messages import Optimize
from ncnode.search.settings import OPTIONS
from ncnode.search.strategy import idle_options


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("search", "aneal", "did you mean 'anneal'"),
        ("minimize", None, "one of links, nodes, cost"),
        ("operators", "blocks", "did you mean 'block'"),
        ("seed", -1, "from 0 to"),
        ("seed", 2**63, "from 0 to"),
        ("generations", 1.5, "whole number"),
        ("population", 1, "from 2 to 4,096"),
        ("patience", True, "whole number"),
        ("field_bits", 17, "from 1 to 16"),
        ("crossover", float("nan"), "from 0 to 1"),
        ("mutation", 1.1, "from 0 to 1"),
        ("tournament", 0, "from 1 to"),
        ("sweep", "no", "true or false"),
    ],
)
def test_a_bad_setting_states_its_limits(name, value, message):
    with pytest.raises(InputError, match=message):
        SearchSettings(**{name: value})


@pytest.mark.parametrize(
    ("given", "mutation", "tournament"),
    [
        ({}, 0.012, 100),
        ({"operators": "bit"}, 0.006, 10),
        ({"population": 30}, 0.012, 20),
        ({"population": 2, "operators": "bit"}, 0.006, 2),
        ({"mutation": 0, "tournament": 1}, 0, 1),
    ],
)
def test_nodes_are_told_the_papers_values_unless_others_are_given(given, mutation, tournament):
    told = Optimize.of(SearchSettings(**given), rate=2).settings()
    assert told == SearchSettings(**given | {"mutation": mutation, "tournament": tournament})


@pytest.mark.parametrize("options", [("colour", "1"), ("seed", "{"), ("seed", "[" * 200)])
def test_an_option_that_makes_no_sense_is_refused(options):
    with pytest.raises(ValueError):
        Optimize(2, (options,)).settings()


@pytest.mark.parametrize(
    ("search", "idle"), [("ga", []), ("anneal", ["mutation"]), ("none", ["patience", "mutation"])]
)
def test_options_with_no_effect_are_named(search, idle):
    assert idle_options(search, ["seed", "patience", "spare", "mutation"]) == idle


def test_type_checkers_know_every_option():
    assert OPTIONS.keys() <= SearchOptions.__optional_keys__
