"""Planning with `--fill`: links of unequal speeds, divided into units."""

import csv
import json
from dataclasses import replace

import networkx as nx
import pytest

from launcher import InputError, Overlay, check, compare, load_network, solve
from launcher.cli import main
from launcher.network import choose_multicast, link_ends
from launcher.planning.methods.distributed import solve_distributed
from launcher.planning.paths.fill import fill_links
from launcher.planning.paths.turns import permitted_turns
from ncnode.model.impairment import Impairment
from ncnode.search import SearchSettings
from tests.support import shared


def at_speeds(name, mbit, **others):
    """A bundled network whose links have `mbit`, but for `others`, such as z_w=10."""
    network = load_network(name)
    links = [
        replace(
            link,
            impairment=Impairment(bandwidth_bps=1e6 * others.get(f"{link.tail}_{link.head}", mbit)),
        )
        for link in network.links
    ]
    return replace(network, links=tuple(links))


def paths_of(*mbits):
    """One path from s to t for each speed."""
    graph = nx.MultiDiGraph(source="s", sinks=["t"])
    for number, mbit in enumerate(mbits):
        nx.add_path(graph, ["s", f"r{number}", "t"], bandwidth=f"{mbit}Mbit")
    return replace(load_network(graph), source="s", sinks=("t",))


NARROW = at_speeds("butterfly", 20, z_w=10)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "anneal"},
        {"method": "exact"},
        {"method": "minimal1"},
        {"method": "minimal2"},
        {"method": "ga", "generations": 60},
        {"method": "ga", "generations": 60, "evaluator": "distributed"},
        {"subgraph": "min-cost"},
        {"subgraph": "priced"},
    ],
)
def test_every_method_fills_a_butterfly_with_a_narrow_middle(options):
    result = solve(NARROW, fill=True, seed=1, **options)
    assert (result["rate"], result["unit_bps"], result["coding_links"]) == (3, 10e6, 1)
    assert {each["unit"] for each in result["code"]} == {0, 1}
    assert check(NARROW, json.loads(json.dumps(result)))["valid"]


def test_the_checker_refuses_more_units_than_a_link_holds():
    result = solve(NARROW, fill=True, seed=1)
    (fault,) = check(at_speeds("butterfly", 20, z_w=10, s_x=19), result)["faults"]
    assert "more units of 10 Mbit/s from 's' to 'x'" in fault
    assert check("butterfly", result)["valid"], "a run may have measured these speeds"
    for wrong in (0, -1, "fast", float("inf"), float("nan"), 10**400):
        with pytest.raises(InputError, match="unit_bps"):
            check(NARROW, result | {"unit_bps": wrong})


def test_a_spare_covers_all_the_units_of_a_link():
    network = paths_of(20, 20, 10)
    result = solve(network, fill=True, spare=1)
    assert (result["rate"] * result["unit_bps"], result["spare"]) == (30e6, 2)
    assert check(network, result)["valid"]
    greedy = check(network, result | {"rate": 4, "spare": 1})
    assert "sink 't' has max-flow 3 with s -> r0 gone" in greedy["faults"]


def test_compare_counts_units():
    found = compare(NARROW, fill=True)
    assert (found["unit_bps"], found["coding_rate"], found["routing_rate"]) == (10e6, 3, 2.5)


def test_what_cannot_be_filled_is_refused():
    with pytest.raises(InputError, match="--fill or --rate"):
        solve(NARROW, fill=True, rate=2)
    with pytest.raises(InputError, match="butterfly has none for s - x"):
        solve("butterfly", fill=True)
    with pytest.raises(InputError, match="bandwidth of 0"):
        solve(paths_of(0), fill=True)


def test_the_commands_name_the_unit(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.toml").write_text(
        'source = "s"\nsinks = ["t"]\nlinks = [{from = "s", to = "t", bandwidth = "6Mbit"}, '
        '{from = "s", to = "t", bandwidth = "2Mbit"}]\n'
    )

    def said(command):
        assert main(command.split()) == 0
        return capsys.readouterr().out

    (tmp_path / "plan.json").write_text(said("solve net.toml --fill --json"))
    assert "A unit is 2 Mbit/s, so every sink gets 8 Mbit/s." in said("solve net.toml --fill")
    assert "unit: 2 Mbit/s, so that rate is 8 Mbit/s" in said("show net.toml --fill")
    assert "in units of 2 Mbit/s" in said("compare net.toml --fill")
    assert "the rate is 8 Mbit/s" in said("check net.toml plan.json")
    assert "s -> t (id 0, unit 2)" in said("show net.toml --code plan.json --picture code.svg")


def test_on_real_maps_the_search_is_short_and_keeps_the_max_flow():
    for row in csv.DictReader(shared("unequal/expected.tsv").open(), delimiter="\t"):
        network = load_network(shared(f"unequal/{row['network']}.toml"))
        multicast, _ = fill_links(choose_multicast(network), 0, False)
        turns = permitted_turns(multicast, link_ends(multicast.network))
        found = solve_distributed(multicast, turns, SearchSettings())
        assert found.round_trips <= 60
        assert all(len(inputs) < 2 for inputs in found.code.values())
        assert found.rate * multicast.network.unit_bps >= 0.89e6 * float(row["max_flow_mbit"])


@pytest.mark.parametrize(
    "options", [{}, {"search": "exact"}, {"subgraph": "min-cost"}, {"subgraph": "priced"}, None]
)
def test_an_overlay_installs_what_was_planned_and_the_checker_agrees(tmp_path, options):
    planned = solve(NARROW, fill=True, seed=1)
    with Overlay(NARROW, fill=True, seed=1, virtual=True, trace="off", out=tmp_path) as overlay:
        result = overlay.optimize(**({"code": planned} if options is None else options))
    assert (result["rate"], result["unit_bps"], result["coding_links"]) == (3, 10e6, 1)
    assert result["optimize"]["search"] == (
        "code" if options is None else options.get("search", "anneal")
    )
    assert check(NARROW, result)["valid"]


def test_a_saved_code_runs_only_as_it_was_planned():
    with pytest.raises(InputError, match="give --fill"):
        Overlay(NARROW).plan(code=solve(NARROW, fill=True))
    with pytest.raises(InputError, match="not planned with --fill"):
        Overlay(NARROW, fill=True).plan(code=solve(NARROW))
