"""`--search routing`: trees that share the links' time, under the same faults as a code."""

import pytest

from launcher import InputError, Overlay, check, sweep
from tests.launcher.planning.paths.test_fill import NARROW
from tests.overlays import CALM, kinds, received, run

LINK_BPS = 2e6


def virtually(tmp_path, network, size, search="routing", **options):
    options = {"link_rate": LINK_BPS} | options
    with Overlay(network, seed=1, virtual=True, trace="off", out=tmp_path, **options) as overlay:
        overlay.optimize(search=search)
        return overlay.send(size), kinds(overlay.events(), "code_installed")


def link_rates(result):
    return 8 * result["transmit"]["bytes"] / result["transmit"]["seconds"] / LINK_BPS


def test_on_the_butterfly_routing_gives_three_quarters_of_what_coding_does(tmp_path):
    routed, _ = virtually(tmp_path / "routed", "butterfly", 2_000_000)
    coded, _ = virtually(tmp_path / "coded", "butterfly", 2_000_000, "anneal")
    assert (routed["rate"], routed["routing_rate"], routed["coding_links"]) == (3, 1.5, 0)
    assert 1.42 <= link_rates(routed) <= 1.5 and 1.9 <= link_rates(coded) <= 2
    assert check("butterfly", routed)["valid"]
    assert not check("butterfly", routed | {"routing_rate": 3})["valid"]


def test_no_link_codes_at_any_time_through_two_cuts_and_their_repair(tmp_path):
    faults = ["got=10% down z w", "got=20% down s x", "got=30% up s x", "got=40% up z w"]
    result, codes = virtually(tmp_path, "butterfly", 2_000_000, faults=faults)
    assert not any(code["coding_links"] for code in codes)
    assert [code["routing_rate"] for code in codes if code["final"]][:2] == [1.5, 1]
    assert result["routing_rate"] == 1.5
    assert all(sink["complete"] for sink in result["transmit"]["sinks"].values())


def test_it_routes_on_filled_links(tmp_path):
    result, _ = virtually(tmp_path, NARROW, 100_000, fill=True)
    assert (result["rate"], result["unit_bps"], result["coding_links"]) == (2, 10e6, 0)


def test_a_sweep_compares_its_rate_with_that_of_a_code():
    rows = sweep("butterfly", {"search": ["anneal", "routing"]}, 1, jobs=1, bytes=0)
    assert [(row["rate"], row["used_cost"]) for row in rows] == [(2, 9), (1.5, 9)]


@pytest.mark.parametrize("option", [{"spare": 1}, {"subgraph": "priced"}, {"code": {}}])
def test_what_needs_coding_is_refused(option):
    with pytest.raises(InputError, match="routing"):
        Overlay("butterfly").plan(search="routing", **option)


def test_it_runs_on_real_processes(tmp_path):
    result = run(tmp_path, "butterfly", "--search", "routing", "--bytes", "200K", *CALM)
    assert (result["routing_rate"], result["optimize"]["search"]) == (1.5, "routing")
    assert len(set(received(tmp_path, result).values())) == 1
