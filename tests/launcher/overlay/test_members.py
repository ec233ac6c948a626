"""Links and sinks that come and go while an overlay runs."""

import json
import socket
from itertools import pairwise

import pytest

import launcher
from launcher import InputError, Overlay
from launcher.trace.reader import TraceReader
from tests.overlays import CALM, Stream, kinds, logged, overlay, payload, received, run, world
from tests.support import ncnet

GROWTH = ["add x new", "add y new", "join new", "leave t1"]
"""On the butterfly, a new sink with two paths takes the place of t1."""


def udp_socket():
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.bind(("127.0.0.1", 0))
    sock.settimeout(60)
    return sock


def virtual(tmp_path, network="butterfly", **options):
    return overlay(tmp_path, network, virtual=True, link_rate="4Mbit", silence_s=None, **options)


def test_a_new_node_joins_in_mid_transfer_while_a_sink_leaves(tmp_path):
    (tmp_path / "data").write_bytes(data := payload(1 << 20))
    (tmp_path / "growth").write_text("".join(f"sent=30% {command}\n" for command in GROWTH))
    options = "--send", tmp_path / "data", "--scenario", tmp_path / "growth", "--link-rate", "4Mbit"
    result = run(tmp_path, "butterfly", *options, *CALM)

    assert received(tmp_path, result) == {"t2": data, "new": data}
    assert not list(tmp_path.glob("out/received/t1/*"))
    assert result["sinks"] == ["t2", "new"] and "new" in result["nodes"]
    assert result["members"] == {
        "added_nodes": ["new"],
        "added_links": [{"id": 9, "from": "x", "to": "new"}, {"id": 10, "from": "y", "to": "new"}],
        "removed_links": [],
        "joined": ["new"],
        "left": ["t1"],
    }
    assert launcher.check("butterfly", tmp_path / "out")["valid"]
    traced = ncnet("trace", tmp_path / "out", "--totals", "--json", "--node", "new").stdout
    rows = [row for row in json.loads(traced)["links"] if row["link"] is not None]
    assert [(row["from"], row["received"] > 0) for row in rows] == [("x", True), ("y", True)]
    assert '"label":"new"' in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize("delay", ["0ms", "25ms"])
def test_the_sink_that_stays_does_not_notice(delay):
    def arrivals(*faults):
        sim, times = world(faults=[f"start delay * * {delay}", *faults], link_rate_bps=8e6), []
        sim.on_bytes = lambda sink, _: sink == "t2" and times.append(sim.now)
        sim.optimize(generations=3)
        assert sim.wait()
        sim.send(payload(4 << 20))
        assert sim.wait()
        return max(b - a for a, b in pairwise(times) if a > times[0] + 0.5), times[-1]

    calm_gap_s, calm_end_s = arrivals()
    gap_s, end_s = arrivals(*(f"sent=40% {command}" for command in GROWTH))
    assert gap_s < calm_gap_s + 0.02 and end_s < calm_end_s + 0.05


def test_a_sink_that_joins_a_live_stream_starts_at_its_edge_and_delays_nobody():
    sim = world(faults=["start delay * * 25ms"], link_rate_bps=1e6)
    sim.optimize(generations=3)
    assert sim.wait()
    stream = Stream(sim, 5, gap_s=0.01)
    stream.delays["new"] = []
    sim.rest(2)
    for command in GROWTH:
        sim.command(command)
    assert sim.wait()
    assert max(stream.delays["t2"][200:]) < max(stream.delays["t2"][:200]) + 0.01
    (receipt,) = (each for each in kinds(sim.events, "received") if each["node"] == "new")
    assert 200 <= receipt["missed_bytes"] / Stream.PIECE_BYTES < 260
    assert sim.ledger.transfers.shortfall(15) is None


def test_a_sink_that_joins_a_live_stream_late_does_not_fail_it(tmp_path):
    with udp_socket() as player, udp_socket() as camera:
        outlets = {"t2": player.getsockname()[1]}
        with overlay(tmp_path, gateway_out=outlets) as live:
            gateway = "127.0.0.1", live.open_gateway()
            for count in range(200):
                if count == 150:
                    live.join("z")
                    live.wait_for("code_installed", epoch=2, timeout_s=60)
                camera.sendto(datagram := payload(1000, count), gateway)
                assert player.recv(2000) == datagram
            assert live.close_gateway()["transmit"]["sinks"]["t2"]["complete"]


@pytest.mark.parametrize("when", ["start", "sent=20%"])
def test_a_new_sink_with_too_few_paths_lowers_nobodys_rate(tmp_path, when):
    with virtual(tmp_path, faults=[f"{when} add w new", f"{when} join new"]) as live:
        live.optimize()
        result = live.send(data := payload(1 << 20))
        done = {each["node"]: each["time"] for each in kinds(live.events(), "received")}
        started = live.wait_for("transfer_started")["time"]
    assert received(tmp_path, result) == {"t1": data, "t2": data, "new": data}
    assert done["t1"] - started < 1.25 * 8 * len(data) / 8e6


def test_such_a_sink_does_not_wait_for_the_others_if_its_path_is_its_own(tmp_path):
    with virtual(tmp_path, faults=["start add s new", "start join new"]) as live:
        live.optimize()
        live.send(1 << 20, wait=False)
        live.wait_for("received", node="t1")
        assert live.status()["decoded_bytes"]["new"] > 300_000


def test_a_later_search_is_not_refused_or_lowered_for_such_a_sink(tmp_path):
    faults = ["start add n4 new", "start join new"]
    with virtual(tmp_path, "combination-6-3", rate=2, faults=faults) as live:
        live.sleep(1)
        result = live.optimize(spare=1, search="exact")
    assert (result["rate"], result["spare"], result["left_behind"]) == (2, 1, ["new"])
    assert launcher.check("combination-6-3", live.folder)["valid"]


def test_a_sink_that_left_can_join_the_same_transfer_again(tmp_path):
    with virtual(tmp_path, faults=["sent=20% leave t1", "sent=60% join t1"]) as live:
        result = live.send(data := payload(1 << 20))
    assert received(tmp_path, result) == {"t1": data, "t2": data}
    assert "members" not in result


def test_a_sink_that_is_cut_off_is_not_waited_for_once_it_has_left(tmp_path):
    with virtual(tmp_path, faults=["sent=20% kill t1", "2s leave t1"]) as live:
        result = live.send(1 << 20)
        assert live.status()["time"] < 3 and live.status()["cut_off"] == []
    assert list(result["transmit"]["sinks"]) == ["t2"]


def test_each_transfer_keeps_the_sinks_that_it_had(tmp_path):
    with virtual(tmp_path) as live:
        live.send(b"first")
        live.join("z")
        live.leave("t1")
        first, second = live.send(b"second")["transfers"]
    assert (list(first["sinks"]), list(second["sinks"])) == (["t1", "t2"], ["t2", "z"])
    assert all(sink["complete"] for each in (first, second) for sink in each["sinks"].values())


def test_an_added_link_spares_the_coding_and_removing_it_brings_that_back(tmp_path):
    with virtual(tmp_path) as live:
        assert live.optimize()["coding_links"] == 1
        live.add("z", "w")
        live.sleep(1)
        assert live.wait()["coding_links"] == 0
        live.send(2 << 20, wait=False)
        live.sleep(0.5)
        live.remove("z", "w", link=1)
        result = live.wait()
        live.sleep(2)
        assert (result["coding_links"], result["stalls"]) == (1, [])
        assert [link["state"] for link in live.links() if link["from"] == "z"] == [
            "removed",
            "coding",
        ]
        assert live.packets(9)
        with pytest.raises(InputError, match=r"no link=1 .* it was removed"):
            live.down("z", "w", link=1)
        removed_at = live.wait_for("members_changed", removed_links=[6])["time"]
    with TraceReader(live.folder) as trace:
        assert [(link.tail, link.head) for link in trace.links[9:]] == [("z", "w")]
        last_ns = max(packet.time_ns for packet in trace if packet.link and packet.link.id == 6)
        assert (last_ns - trace.start_ns) / 1e9 < removed_at + 1


def test_a_link_that_closes_a_cycle_is_no_trouble(tmp_path):
    with virtual(tmp_path, faults=["gen=2 add w x", "sent=30% add t1 z"]) as live:
        live.optimize()
        assert live.send(1 << 20)["rate"] == 2


def test_a_solved_code_is_solved_again_for_the_new_sinks(tmp_path):
    with virtual(tmp_path) as live:
        live.optimize(search="exact")
        live.leave("t1")
        result = live.optimize()
    assert (result["coding_links"], result["optimize"]["search"]) == (0, "exact")
    assert "t1" not in {entry["to"] for entry in result["code"]}


def test_a_scheduled_fault_means_the_links_that_there_are_by_then(tmp_path):
    faults = ["2s down w new", "1s add w new", "3s loss w * 5%", "0.5s down w new"]
    with virtual(tmp_path, faults=faults) as live:
        live.sleep(4)
        assert live.links()[9]["impairment"].items() >= {"down": True, "loss": 0.05}.items()
    assert [each["fault"] for each in kinds(logged(tmp_path), "fault_failed")] == [faults[-1]]


REFUSED = {
    "join s": "is the source",
    "join t2": "a sink already",
    "join island": "no path leads",
    "join nobody": "no node 'nobody'",
    "join *": "needs a node's name",
    "leave z": "not a sink",
    "leave t2": "the last sink",
    "add z z": "to itself",
    "add z s": "into the source",
    "add z ''": "name is empty",
    "add z": "usage: add A B",
    "remove s z": "no link joins",
    "remove w z oneway": "no link leads",
    "remove * t2": "no path would be left to sink 't2'",
}


def test_a_command_that_cannot_work_is_refused_and_changes_nothing(tmp_path):
    with virtual(tmp_path, faults=["start add island w", "start leave t1"]) as live:
        before = live.multicast, list(live.events()), live.nodes
        for command, reason in REFUSED.items():
            with pytest.raises(InputError, match=reason):
                live.command(command)
        assert (live.multicast, list(live.events()), live.nodes) == before


@pytest.mark.parametrize("faults", [["1s join s"], ["2s leave t2", "1s leave t1"]])
def test_a_scenario_that_cannot_work_is_refused_before_the_run(faults):
    with pytest.raises(InputError, match=f"fault '{faults[0]}'"):
        Overlay("butterfly", faults=faults)


def test_a_sweep_can_vary_when_a_node_joins():
    faults = ["start add w new", "{when} join new"]
    rows = launcher.sweep(
        "butterfly", {"when": ["start", "sent=50%"]}, 1, jobs=1, faults=faults, link_rate="8Mbit"
    )
    assert [row["complete"] for row in rows] == [True, True]
