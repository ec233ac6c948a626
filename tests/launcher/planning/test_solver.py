"""`solve`: every method and objective, against checkers that share no code with it."""

import json
import runpy
import sys
from dataclasses import replace

import pytest

from launcher.network import load_network
from launcher.planning import check, solve
from launcher.planning.codes.code import code_cost
from launcher.planning.methods import greedy
from launcher.views.summary import code_lines, solution_lines
from ncnode.model.errors import InputError, Note
from tests.launcher.planning.samples import network_of, problem, small_random
from tests.support import shared

APPROACHES = [
    {"method": "anneal"},
    {"method": "exact"},
    {"method": "ga"},
    {"method": "ga", "operators": "bit"},
    {"method": "ga", "evaluator": "maxflow"},
    {"method": "ga", "evaluator": "distributed"},
    {"method": "minimal1"},
    {"method": "minimal2"},
]
every_approach = pytest.mark.parametrize(
    "approach", APPROACHES, ids=lambda approach: "-".join(approach.values())
)


@every_approach
def test_the_independent_checker_accepts_the_result(approach, tmp_path):
    checker = runpy.run_path(shared("tools/check_code.py"))["main"]
    for name, options in [
        ("random-50-a", {"minimize": "nodes"}),
        ("random-50-b", {"sweep": False}),
        ("either-or", {"subgraph": "min-cost"}),
    ]:
        result = solve(name, seed=1, generations=10, **approach, **options)
        (tmp_path / "result.json").write_text(json.dumps(result))
        assert not checker(shared(f"networks/{name}.toml"), tmp_path / "result.json")
        assert result["optimal"] == (approach["method"] == "exact")
        assert (result["link_cost"] is not None) == ("subgraph" in options)


@every_approach
def test_it_takes_cycles_and_repeats_itself(approach):
    network = small_random(1, cyclic=True)
    result = solve(network, seed=5, generations=10, **approach)
    assert check(network, result)["valid"]
    assert result == solve(network, seed=5, generations=10, **approach)


@pytest.mark.parametrize("approach", APPROACHES[:-2])
@pytest.mark.parametrize("cheap", ["a", "b"])
def test_minimizing_cost_codes_where_that_is_cheap(approach, cheap):
    network = load_network("either-or")
    links = [replace(link, coding_cost=1.5 if link.tail == cheap else 9) for link in network.links]
    network = replace(network, links=tuple(links))
    result = solve(network, seed=1, generations=30, minimize="cost", **approach)
    assert result["cost"] == 1.5
    assert [link["from"] for link in result["code"] if link["inputs"][1:]] == [cheap]


@pytest.mark.parametrize("method", ["minimal1", "minimal2"])
def test_the_baselines_spend_less_when_told_the_costs(method):
    network = load_network("random-50-a")
    links = [replace(link, coding_cost=1 + 20 * (link.id % 2)) for link in network.links]
    network = replace(network, links=tuple(links))

    multicast, turns = problem(network)

    def total_cost(minimize):
        codes = (getattr(greedy, method)(multicast, turns, minimize, seed) for seed in range(8))
        return sum(code_cost(network, code, "cost") for code in codes)

    assert total_cost("cost") < total_cost("links")


@every_approach
@pytest.mark.parametrize("minimize", ["links", "nodes", "cost"])
def test_a_network_with_nothing_to_choose(approach, minimize):
    network = network_of([("s", "t"), ("t", "u"), ("u", "s"), ("x", "t")], ["t", "u"], 1)
    result = solve(network, minimize=minimize, **approach)
    assert [(link["id"], link["inputs"]) for link in result["code"]] == [(0, []), (1, [0])]
    assert result["optimal"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "exakt"}, "did you mean 'exact'"),
        ({"method": "ga", "evaluator": "flow"}, "evaluator must be one of"),
        ({"evaluator": "maxflow"}, "goes with the method ga"),
        ({"subgraph": "cheap"}, "subgraph must be one of"),
        ({"population": 1}, "population must be"),
        ({"method": "exact", "time_limit_s": float("nan")}, "time limit"),
        ({"rate": 3}, "too high"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        solve("butterfly", **options)


def test_an_unknown_argument_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'generations'"):
        solve("butterfly", generation=5)


def test_the_summary_tells_parallel_links_apart_and_disarms_names():
    code = [
        {"id": 0, "from": "s", "to": "\x1b[2J", "inputs": []},
        {"id": 1, "from": "s", "to": "\x1b[2J", "inputs": []},
        {"id": 2, "from": "\x1b[2J", "to": "t", "inputs": [0, 1]},
    ]
    assert code_lines({"code": code}) == [
        r"\x1b[2J -> t combines s -> \x1b[2J (id 0) and s -> \x1b[2J (id 1)"
    ]


def test_the_summary_says_what_the_bound_is_for():
    result = solve("butterfly", method="exact")
    assert solution_lines(result)[-1] == "Proven optimal over all turns."
    result |= {"optimal": False, "bound_for": "permitted turns"}
    assert solution_lines(result)[-1] == "Proven optimal over the permitted turns."
    assert solution_lines(result | {"lower_bound": 0})[-1].startswith("Not proven optimal")


@pytest.mark.parametrize(
    "value", ["nil", b"nil", [1], object()], ids=["str", "bytes", "list", "object"]
)
def test_an_argument_of_the_wrong_type_is_bad_input(value):
    names = "network method source sinks rate seed evaluator subgraph time_limit_s spare"
    for name in names.split():
        with pytest.raises(InputError):
            solve(**{"network": "butterfly", name: value})


def test_an_option_that_the_method_does_not_read_is_noted():
    with pytest.warns(Note, match="mutation has no effect with the method anneal"):
        solve("butterfly", mutation=0.1, generations=1)


def test_only_the_exact_solver_needs_or_tools(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools", None)
    assert solve("butterfly", generations=1)["coding_links"] == 1
    with pytest.raises(InputError, match="the exact solver needs OR-Tools"):
        solve("butterfly", method="exact")
