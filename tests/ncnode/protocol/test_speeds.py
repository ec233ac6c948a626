"""Slow links, slow sinks and filled links, in overlays on virtual time."""

import pytest

from launcher import Overlay
from ncnode.wire.messages import Filler
from tests.overlays import kinds, messages_of, payload, world, write_network

MBIT = 1e6
TWO_PATHS = [["s", "a"], ["a", "t"], ["s", "b"], ["b", "t"]]


class Story:
    """A transfer under way, which began with a searched code."""

    def __init__(self, network, *faults, size=4 << 20, datagram_bytes=1452, spare=0, **tuning):
        self.sim = sim = world(network, faults, 1, datagram_bytes, silence_s=0.25, **tuning)
        self.data = payload(size)
        sim.optimize(generations=30, spare=spare)
        assert sim.wait()
        sim.send(self.data)

    def goodputs(self, seconds):
        """Each sink's Mbit/s over the next seconds."""
        before = self._decoded()
        self.sim.rest(seconds)
        return {
            at: 8 * (held - before[at]) / seconds / MBIT for at, held in self._decoded().items()
        }

    def goodput(self, seconds):
        return min(self.goodputs(seconds).values())

    def judged(self):
        changes = kinds(self.sim.events, "link_changed")
        return [(each["tail"], each["head"], each["change"]) for each in changes if "tail" in each]

    def moves(self):
        return [each["cause"] for each in kinds(self.sim.events, "epoch_opened")[1:]]

    def ends_whole(self):
        assert self.sim.wait()
        assert not kinds(self.sim.events, "message_refused")
        return all(files == [self.data] for files in self.sim.files.values())

    def _decoded(self):
        sim = self.sim
        return {at: sim.emulator(at).status().get("decoded_bytes", 0) for at in sim.multicast.sinks}


@pytest.fixture
def fork(tmp_path):
    return write_network(tmp_path, [["s", "r"], ["r", "a"], ["r", "b"]], ["a", "b"])


@pytest.fixture
def two_paths(tmp_path):
    return write_network(tmp_path, TWO_PATHS, ["t"])


@pytest.mark.parametrize("sickness", ["bottleneck z w 120kbit", "loss z w 65%"])
def test_a_sick_link_costs_no_more_than_its_cut_and_is_taken_back_with_no_stall(sickness):
    story = Story("butterfly", link_rate_bps=MBIT)
    assert story.goodput(2) > 1.8
    story.sim.command(sickness)
    story.sim.rest(5)
    assert story.goodput(3) > 0.95
    story.sim.command("clear z w")
    goodputs = [story.goodput(0.25) for _ in range(40)]
    assert min(goodputs) > 0.8 and goodputs[-1] > 1.8
    assert story.judged() == [("z", "w", "slow"), ("z", "w", "fast")]
    (slow,) = story.sim.result()["slow_links"]
    assert (slow["from"], slow["to"], slow["returned"]) == ("z", "w", True)
    assert slow["speed_bps"] < 0.4 * MBIT
    assert story.ends_whole()


def test_a_probe_sees_a_recovery_although_the_link_remembers_being_slow(tmp_path):
    options = {"link_rate": "4Mbit", "mtu": 1500, "scenario": "sick-link", "trace": "off"}
    with Overlay("butterfly", virtual=True, seed=1, out=tmp_path / "out", **options) as overlay:
        overlay.optimize()
        assert [each["returned"] for each in overlay.send(12 << 20)["slow_links"]] == [True]


def test_a_link_is_taken_back_when_the_others_have_become_slower_meanwhile():
    story = Story("butterfly", "start bandwidth z w 100kbit", size=300_000, link_rate_bps=MBIT)
    assert story.ends_whole()
    story.sim.command("bandwidth * * 300kbit")
    assert story.sim.run_until(lambda: story.sim.ledger.rate == 2, 30)


def test_nodes_that_were_told_no_speed_find_the_sick_link_by_probing():
    story = Story("butterfly", "start bottleneck * * 1Mbit", "start bottleneck z w 120kbit")
    story.sim.rest(5)
    assert story.goodput(2) > 0.85
    assert story.judged() == [("z", "w", "slow")]


def test_a_cut_soon_after_the_move_brings_the_slow_link_back_into_use():
    story = Story("butterfly", "start bandwidth z w 120kbit", size=600_000, link_rate_bps=MBIT)
    assert story.sim.run_until(story.judged, 5)
    story.sim.command("down x t1")
    assert story.ends_whole()


def test_without_adapting_the_slow_link_stays_and_nothing_is_probed():
    story = Story("butterfly", "start bottleneck z w 120kbit", adapt=False)
    seen = messages_of(story.sim)
    story.sim.rest(3)
    assert story.goodput(3) < 0.3
    assert (story.moves(), [each for *_, each in seen if type(each) is Filler]) == ([], [])


def test_a_link_that_is_slow_but_worth_more_than_its_cut_stays():
    story = Story("butterfly", "start bandwidth z w 600kbit", link_rate_bps=MBIT)
    assert (story.goodput(6) > 1.1, story.moves()) == (True, [])


@pytest.mark.parametrize("limit", ["bandwidth", "bottleneck"])
def test_links_that_are_all_equally_poor_are_left_alone(limit):
    weather = "start loss * * 10%", "start delay * * 10ms jitter=10ms", f"start {limit} * * 200kbit"
    story = Story("butterfly", *weather)
    assert story.goodput(40) > 0.2
    assert story.moves() == []


def test_a_link_whose_speed_swings_is_kept_out_for_longer_each_time():
    story = Story("butterfly", link_rate_bps=200_000, size=8 << 20)
    for _ in range(15):
        for speed in ("20kbit", "200kbit"):
            story.sim.command(f"bandwidth z w {speed}")
            story.sim.rest(6)
    assert 3 <= len(story.moves()) <= 6


@pytest.mark.parametrize("limit", ["bandwidth", "bottleneck"])
def test_a_slow_sink_is_served_apart_and_still_gets_every_byte(fork, limit):
    limits = f"start {limit} * * 2Mbit", f"start {limit} r b 200kbit"
    story = Story(fork, *limits, size=1_500_000)
    story.sim.rest(3)
    goodputs = story.goodputs(3)
    assert goodputs["a"] > 0.75 * 2 and goodputs["b"] > 0.75 * 0.2
    assert story.ends_whole()
    assert story.sim.result()["left_behind"] == ["b"]


def test_a_slow_sink_rejoins_once_its_link_is_well_and_may_restart_while_apart(fork):
    story = Story(fork, "start bandwidth r b 100kbit", size=3 << 20, link_rate_bps=MBIT)
    story.sim.rest(4)
    story.sim.command("restart b")
    story.sim.rest(2)
    story.sim.command("clear r b")
    story.sim.rest(10)
    assert story.goodput(2) > 0.95
    assert [each["sinks"] for each in kinds(story.sim.events, "sinks_left_behind")][-1] == ()
    assert story.ends_whole()


def test_on_a_live_stream_a_slow_sink_skips_ahead_and_counts_what_it_missed(fork):
    sim = world(fork, ["start bandwidth r b 200kbit"], link_rate_bps=2 * MBIT, silence_s=0.25)
    data = payload(1_500_000)
    sim.stream(data, 1250, 0.01)
    began_at = sim.now
    assert sim.wait()
    receipts = {each["node"]: each for each in kinds(sim.events, "received")}
    assert sim.files["a"] == [data] and receipts["a"]["time"] < began_at + 12.1
    assert 0.6 < receipts["b"]["missed_bytes"] / len(data) < 0.85
    assert kinds(sim.events, "transfer_ended")[0]["damaged"] == ()


@pytest.mark.parametrize("limit", ["bandwidth", "bottleneck"])
def test_filled_paths_add_up_and_follow_a_change_of_speed(two_paths, limit):
    limits = f"start {limit} * * 1500kbit", f"start {limit} s b 500kbit"
    story = Story(two_paths, *limits, fill=True, size=9 << 20)
    story.sim.rest(1)
    assert story.goodput(2) > 0.8 * 2
    assert story.sim.result()["unit_bps"] <= 0.5 * MBIT
    story.sim.command(f"{limit} a t 250kbit")
    story.sim.rest(10)
    assert story.goodput(3) > 0.75 * 0.75
    story.sim.command(f"{limit} a t 1500kbit")
    story.sim.rest(22)
    assert story.goodput(2) > 0.8 * 2


def test_data_that_waits_starts_before_the_links_are_probed_and_then_fills_them(two_paths):
    limits = "start bottleneck * * 1500kbit", "start bottleneck s b 1Mbit"
    sim = world(two_paths, limits, 1, 1452, silence_s=0.25, fill=True)
    sim.send(payload(2 << 20))
    sim.rest(0.1)
    assert sim.emulator("t").status()["decoded_bytes"] > 0
    assert sim.wait()
    assert sim.result()["transmit"]["seconds"] < 8 * (2 << 20) / (0.8 * 2.5 * MBIT)


def test_a_spare_covers_every_unit_of_a_filled_link(tmp_path):
    network = write_network(tmp_path, [*TWO_PATHS, ["s", "c"], ["c", "t"]], ["t"])
    story = Story(
        network, "start bandwidth s c 500kbit", fill=True, spare=1, link_rate_bps=MBIT, size=1 << 20
    )
    story.sim.rest(1)
    story.sim.command("down a t")
    assert min(story.goodput(0.2) for _ in range(8)) > 0.8 * 1.5
    assert story.ends_whole()


@pytest.mark.parametrize("tuning", [{}, {"fill": True}, {"fill": True, "link_rate_bps": 3 * MBIT}])
@pytest.mark.parametrize("node", ["s", "x"])
def test_links_that_share_an_uplink_do_no_worse_than_a_fixed_code(node, tuning):
    limits = "start bottleneck * * 3Mbit", f"start uplink {node} 1Mbit"
    fixed = Story("butterfly", *limits, **tuning | {"adapt": False, "fill": False})
    assert Story("butterfly", *limits, **tuning).goodput(10) > 0.9 * fixed.goodput(10)
