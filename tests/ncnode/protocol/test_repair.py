"""Stories of failure and repair, on virtual time."""

import pytest

from launcher import Overlay, RunError
from ncnode.transfer import joins
from tests.overlays import kinds, payload, world

DATA = payload(2 << 20)
WHOLE = {"t1": [DATA], "t2": [DATA]}


def story(network, *faults, **tuning):
    sim = world(network, faults, link_rate_bps=8e6, **tuning)
    sim.optimize(generations=30, patience=0)
    assert sim.wait()
    sim.send(DATA)
    assert sim.wait()
    return sim


def repairs(sim):
    return [(each["cause"], each["rate"], each["coding_links"]) for each in sim.result()["repairs"]]


def finished_at(sim):
    return {event["node"]: event["time"] for event in kinds(sim.events, "received")}


def test_losing_a_parallel_link_makes_its_twin_code():
    sim = story("butterfly-wide", "sent=30% down z w link=2")
    assert kinds(sim.events, "code_installed")[0]["coding_links"] == 0
    assert repairs(sim) == [("z -> w down", 2, 1)]
    assert 0.05 < sim.result()["repairs"][0]["stall_seconds"] < 0.15
    assert sim.files == WHOLE


def test_the_rate_falls_with_the_bottleneck_and_returns_with_it():
    sim = story("butterfly", "sent=20% down z w", "sent=50% up z w")
    assert repairs(sim) == [("z -> w down", 1, 0), ("z -> w up", 2, 1)]
    assert sim.files == WHOLE


def test_data_resumes_before_the_search_ends():
    sim = story("either-or", "sent=30% restart a")
    interim, final = kinds(sim.events, "code_installed")[-2:]
    assert (interim["final"], interim["rate"], final["final"]) == (False, final["rate"], True)
    assert interim["time"] < final["time"] - 0.01
    assert max(finished_at(sim).values()) > final["time"]


@pytest.mark.parametrize("fault", ["loss z w 100%", "corrupt z w 100%", "bandwidth z w 0"])
def test_any_silence_is_a_failure(fault):
    sim = story("butterfly", f"sent=30% {fault}")
    assert repairs(sim) == [("z -> w down", 1, 0)]
    assert sim.files == WHOLE


@pytest.mark.parametrize(
    "fault", ["start delay z w 400ms", "sent=30% loss * * 30%", "sent=30% bandwidth z w 500kbit"]
)
def test_a_poor_link_is_not_a_failure(fault):
    sim = story("butterfly", fault, adapt=False)
    assert repairs(sim) == []
    assert sim.files == WHOLE


def test_a_link_that_suddenly_grows_long_is_taken_back_within_the_same_repair():
    sim = story("butterfly", "sent=30% delay z w 400ms")
    assert sim.run_until(lambda: sim.ledger.rate == 2, 60)
    assert [cause for cause, _, _ in repairs(sim)] == ["z -> w down, z -> w up"]
    assert sim.files == WHOLE


def test_a_link_that_barely_works_is_kept_out():
    sim = story("butterfly", "sent=10% loss z w 85%")
    installed = kinds(sim.events, "code_installed")
    ends = [each["time"] for each in installed[1:]] + [max(finished_at(sim).values())]
    # Only a code of rate 2 uses the link, and the others need a second for the transfer's rest.
    without_s = sum(
        end - each["time"] for each, end in zip(installed, ends, strict=True) if each["rate"] == 1
    )
    assert without_s > 1.5
    assert ends[-1] - installed[0]["time"] < 1.5 * len(DATA) * 8 / 8e6
    assert len(repairs(sim)) < 8
    assert sim.files == WHOLE


def test_a_sink_that_returns_catches_up_without_holding_up_the_other():
    calm = finished_at(story("butterfly"))
    sim = story("butterfly", "sent=20% kill t1", "sent=70% restart t1")
    assert finished_at(sim)["t2"] < calm["t2"] + 0.3 < finished_at(sim)["t1"]
    assert sim.files == WHOLE


def test_a_sink_that_was_only_cut_off_is_sent_only_what_it_missed():
    sim = story("butterfly", "sent=40% down * t1", "sent=60% up * t1")
    assert finished_at(sim)["t1"] - finished_at(sim)["t2"] < 0.5
    assert sim.files == WHOLE


def test_a_sink_that_stays_away_is_named_after_the_timeout():
    sim = story("butterfly", "sent=20% kill t1", timeout_s=5)
    (end,) = kinds(sim.events, "transfer_ended")
    assert end["cut_off"] == ("t1",)
    assert 5 < end["time"] < 6
    assert sim.files == {"t1": [], "t2": [DATA]}


def test_the_next_transfer_is_whole_after_one_that_was_given_up():
    sim = story("butterfly", "sent=20% pause t1", timeout_s=1)
    sim.command("resume t1")
    sim.send(b"second")
    assert sim.wait()
    assert sim.files == {"t1": [b"second"], "t2": [DATA, b"second"]}


def test_a_source_that_reaches_nobody_says_so():
    sim = world(faults=["gen=3 down s *"], timeout_s=2)
    sim.optimize(generations=30)
    assert sim.run_until(lambda: sim.ledger.stranded, 10)


def test_an_idle_overlay_notices_a_cut():
    sim = world()
    sim.optimize(generations=5)
    assert sim.wait()
    sim.command("down z w")
    assert sim.run_until(lambda: sim.ledger.rate == 1, 2)


def test_a_failure_that_heals_leaves_the_code_of_a_run_without_one():
    sim = world("random-50-a", ["gen=5 restart n20"])
    calm = world("random-50-a")
    for each in (sim, calm):
        each.optimize(generations=12)
        assert each.wait()
    assert sim.result()["repairs"]
    assert sim.result()["code"] == calm.result()["code"]


@pytest.mark.parametrize("node", ["x", "z", "w", "t2"])
@pytest.mark.parametrize("when", ["gen=4", "sent=40%"])
@pytest.mark.parametrize(("harm", "cure"), [("kill", "restart"), ("pause", "resume")])
def test_any_node_may_fail_and_return_at_any_time(node, when, harm, cure):
    sim = story("butterfly", f"{when} {harm} {node}", f"3s {cure} {node}")
    assert sim.files == WHOLE
    assert sim.run_until(lambda: sim.now > 3 and sim.ledger.rate == 2, 10)


def test_a_planned_code_gives_way_to_a_search_and_comes_back():
    sim = world("butterfly-wide")
    sim.optimize(search="exact", generations=10)
    assert sim.wait()
    planned = sim.result()["code"]
    for command, coding_links in (("down z w link=1", 1), ("up z w", 0)):
        sim.command(command)
        assert sim.run_until(lambda: sim.ledger.searching, 5)
        assert sim.wait()
        assert sim.result()["coding_links"] == coding_links
    assert sim.result()["code"] == planned


def test_a_neighbour_that_is_often_slow_is_soon_waited_for():
    naps = [(0.3 + 0.4 * count, 0.55 + 0.4 * count) for count in range(8)]
    faults = [text for nap in naps for text in (f"{nap[0]}s pause w", f"{nap[1]}s resume w")]
    sim = story("butterfly", *faults)
    assert 0 < len(kinds(sim.events, "link_changed")) <= 4
    assert sim.files == WHOLE


def filtered(sim, drops):
    """Lose the datagrams from z to w for which `drops` holds, and none that go back."""
    deliver = sim.machine.deliver

    def unless_dropped(node, datagram, sender):
        if (sender, node) != (sim.machine.address("z"), "w") or not drops(datagram):
            deliver(node, datagram, sender)

    sim.machine.deliver = unless_dropped


@pytest.mark.parametrize("from_generation", [3, 4])
def test_a_link_that_fails_in_one_direction_fails(from_generation):
    sim = world(faults=["start loss * * 5%"])
    source = sim.emulator("s").node.source
    filtered(
        sim,
        lambda _: sim.ledger.repairs or source.status().get("generation", 0) > from_generation,
    )
    sim.optimize(generations=30, patience=0)
    assert sim.wait(30)
    assert repairs(sim) == [("z -> w down", 1, 0)]


def test_a_link_that_drops_only_long_datagrams_fails():
    sim = world(link_rate_bps=8e6)
    filtered(sim, lambda datagram: len(datagram) > 5000)
    sim.optimize(generations=5)
    sim.send(DATA)
    assert sim.wait(60)
    assert repairs(sim)[0] == ("z -> w down", 1, 0)
    assert sim.files == WHOLE


def test_a_sink_that_returns_too_late_is_told_to_throw_its_part_away(tmp_path):
    options = {"link_rate": "8Mbit", "faults": ["sent=20% down * t1"], "timeout_s": 1}
    with Overlay("butterfly", seed=1, out=tmp_path / "out", virtual=True, **options) as live:
        with pytest.raises(RunError, match="'t1' stayed cut off"):
            live.send(DATA)
        assert list(live.folder.glob("received/t1/.*"))
        live.up("*", "t1")
        live.sleep(5)
        assert not list(live.folder.glob("received/t1/*"))


def test_a_sink_that_is_back_in_time_is_waited_for_while_its_epoch_opens():
    sim = world(faults=["start delay * * 200ms", "start down * t1"], timeout_s=12)
    sim.optimize(search="none")
    assert sim.wait()
    sim.send(b"late")
    sim.run_until(lambda: False, 10)
    sim.command("up * t1")
    assert sim.wait()
    assert sim.files == {"t1": [b"late"], "t2": [b"late"]}


def test_sinks_are_waited_for_while_an_epoch_opens_over_very_long_links():
    sim = world(faults=["sent=50% delay * * 2s"], link_rate_bps=8e6)
    sim.optimize(search="none")
    sim.send(data := payload(100_000))
    assert sim.run_until(lambda: sim.ledger.transfers_ended, 300)
    assert sim.files == {"t1": [data], "t2": [data]}


def test_no_code_is_in_force_while_no_sink_is_reached():
    sim = world(faults=["sent=50% down s *"], link_rate_bps=8e6, timeout_s=1)
    sim.send(DATA)
    assert sim.run_until(lambda: sim.ledger.transfers_ended)
    assert (sim.result()["rate"], sim.result()["code"]) == (0, [])


@pytest.mark.parametrize("search", ["ga", "anneal"])
@pytest.mark.parametrize("link", ["z w", "x z", "w t1"])
def test_a_link_that_drops_long_datagrams_both_ways_hangs_no_search(link, search):
    sim = world(faults=[f"start mtu {link} 1392"], datagram_bytes=1452)
    sim.optimize(search=search, generations=5, population=400)
    assert sim.wait(60)
    sim.send(data := payload(50_000))
    assert sim.wait(60)
    assert repairs(sim) == [(f"{link.replace(' ', ' -> ')} down", 1, 0)]
    assert sim.files == {"t1": [data], "t2": [data]}


def test_bytes_that_change_on_the_way_end_as_a_failure(monkeypatch):
    product = joins.product
    monkeypatch.setattr(joins, "product", lambda *given: [each[::-1] for each in product(*given)])
    sim = world()
    sim.optimize()
    sim.send(payload(1000))
    assert sim.wait(10)
    assert sim.files == {"t1": [], "t2": []}
    assert "does not match what the source read" in sim.ledger.transfers.shortfall(15)
