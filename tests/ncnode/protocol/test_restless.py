"""Links keep changing, and the data and its spare do not wait for a search. On virtual time."""

from tests.overlays import Stream, kinds, payload, world, write_network

LONG = ["start delay * * 25ms"]
UNNOTICED_S = 0.02


def ways(folder, relays):
    """One path from s to t through each of the relays."""
    links = [[tail, head] for via in relays for tail, head in (("s", via), (via, "t"))]
    return write_network(folder, links, ["t"])


def relays_in_use(sim):
    links = map(sim.multicast.network.links.__getitem__, sim.ledger.code)
    return sorted(link.head for link in links if link.tail == sim.multicast.source)


def test_each_of_many_cuts_is_hidden_although_no_search_ends(tmp_path):
    sim = world(ways(tmp_path, "abc"), LONG, rate=1)
    sim.optimize(spare=1)
    stream = Stream(sim, 4, gap_s=0.05)
    sim.rest(0.6)
    for _ in range(4):
        relay = relays_in_use(sim)[0]
        cut = f"down {relay} t"
        assert stream.stall(lambda cut=cut: sim.command(cut), 0.5) < UNNOTICED_S
        assert (sim.ledger.spare, sim.ledger.searching) == (1, True)
        sim.command(f"up {relay} t")
        sim.rest(0.4)
    assert not any(each["owed"] for each in kinds(sim.events, "code_installed")[1:])


def test_a_lost_spare_is_reported_at_once_and_returns_with_its_link(tmp_path):
    sim = world(ways(tmp_path, "ab"), LONG, rate=1)
    sim.optimize(spare=1)
    assert sim.wait()
    Stream(sim, 4, gap_s=0.02)
    sim.rest(0.5)
    sim.command("down a t")
    assert sim.run_until(lambda: sim.ledger.repairs, 1)
    assert sim.result()["spare"] == 0
    sim.rest(1)
    sim.command("up a t")
    assert sim.run_until(lambda: sim.ledger.spare == 1, 1)
    assert sim.ledger.searching


def test_a_cut_that_strands_a_relay_counts_as_one_loss(tmp_path):
    sim = world(ways(tmp_path, "abcd"), LONG, rate=1)
    sim.optimize(spare=1)
    assert sim.wait()
    stream = Stream(sim, 3, gap_s=0.02)
    sim.rest(0.5)
    for _ in range(3):
        cut = f"down s {relays_in_use(sim)[0]}"
        assert stream.stall(lambda cut=cut: sim.command(cut), 0.35) < UNNOTICED_S
    assert not any(each["owed"] for each in kinds(sim.events, "code_installed"))


def test_a_stopgap_keeps_the_paths_that_a_cut_has_left():
    sim = world("combination-6-3", ["start delay * * 5ms"], rate=2)
    sim.optimize(generations=3)
    assert sim.wait()
    before = sim.ledger.code
    sim.send(payload(1 << 20))
    cut = sim.multicast.network.links[max(before)]
    sim.command(f"down {cut.tail} {cut.head}")
    assert sim.run_until(lambda: sim.ledger.code != before, 2)
    assert sim.ledger.searching
    assert before.keys() - sim.ledger.code.keys() == {cut.id}


def test_coding_falls_while_no_search_ends_and_the_last_code_is_that_of_a_quiet_run():
    quiet, sim = world("random-50-b", LONG), world("random-50-b", LONG)
    for each in (quiet, sim):
        each.optimize(generations=2)
    link = sim.multicast.network.links[40]
    for verb in ("down", "up") * 2:
        sim.rest(1.5)
        sim.command(f"{verb} {link.tail} {link.head}")
    sim.rest(1.5)
    assert not any(each["final"] for each in kinds(sim.events, "code_installed"))
    assert (sim.ledger.rate, sim.ledger.coding_links) == (5, 1)
    assert quiet.wait() and sim.wait()
    assert sim.ledger.code == quiet.ledger.code


def test_a_slow_link_does_not_keep_data_on_its_way_for_seconds():
    sim = world(link_rate_bps=64e3)
    sim.optimize(generations=3)
    assert sim.wait()
    began_at, arrivals = sim.now, []
    sim.on_bytes = lambda _sink, _count: arrivals.append(sim.now - began_at)
    sim.send(payload(50_000))
    assert sim.wait()
    assert arrivals[0] < 1


def test_a_sink_that_returns_does_not_wait_for_pricing():
    sim = world("butterfly-wide", LONG, link_rate_bps=1e6)
    sim.optimize(subgraph="priced", generations=3)
    assert sim.wait()
    sim.send(payload(1 << 20))
    sim.command("kill t1")
    assert sim.run_until(lambda: sim.ledger.cut_off, 2)
    sim.rest(0.5)
    sim.command("restart t1")
    assert sim.run_until(lambda: sim.emulator("t1").status().get("decoded_bytes"), 1.5)
    assert len(kinds(sim.events, "subgraph_priced")) == 1


def test_data_does_not_wait_for_a_first_pricing_that_takes_minutes():
    sim = world("butterfly", ["start delay * * 1s"], silence_s=1)
    sim.optimize(subgraph="priced")
    sim.send(b"bytes")
    assert sim.run_until(lambda: sim.ledger.transfers_ended, 60)
    assert not kinds(sim.events, "subgraph_priced")
