"""The ledger alone, on stories told one event a line."""

import pickle
from dataclasses import replace

import pytest

from launcher.control.ledger import Ledger
from launcher.control.plan import make_plan
from launcher.control.repairs import MOST_KEPT
from launcher.control.transfers import MOST_TRANSFERS
from launcher.network import choose_multicast, load_network
from ncnode.managed.records import pack, unpack

BUTTERFLY = choose_multicast(load_network("butterfly"))
CODED = {0: (), 1: (), 2: (0,), 3: (1,), 4: (0,), 5: (1,), 6: (2, 3), 7: (6,), 8: (6,)}
ROUTED = {0: (), 1: (), 4: (0,), 5: (1,)}


class Story(Ledger):
    """Each event comes a second after the last."""

    def __init__(self, **options):
        super().__init__(BUTTERFLY, 7)
        self.plan = make_plan(BUTTERFLY, 7, options)
        self.now = 0

    def tell(self, kind, node="s", **fields):
        self.now += 1
        return self.take(unpack(pack({"event": kind, "node": node, "time": self.now} | fields)))

    def opens(self, epoch, cause=None, cut_off=(), **fields):
        about = {"repair": bool(cause), "cause": cause or "optimize", "same_repair": False}
        about["detect_seconds"] = 0.25 if "down" in about["cause"] else 0.0
        self.tell("epoch_opened", epoch=epoch, **about | fields)
        if cut_off is not None:
            self.tell("sinks_reached", epoch=epoch, cut_off=cut_off)

    def has_parts(self, epoch, code, number=1):
        ones = tuple((1,) * (len(inputs) or 2) for inputs in code.values())
        part = {"outputs": tuple(code.items()), "coefficients": ones}
        return self.tell("code_part", epoch=epoch, code=number, **part)

    def announces(self, epoch, code, number=1, **fields):
        coding = sum(len(inputs) > 1 for inputs in code.values())
        about = {"rate": 1 + coding, "coding_links": coding, "links": len(code), "final": True}
        about |= {"planned": False, "owed": True, "generations": 9, "spare": 0, "round_trips": 12}
        about |= {"unit_bps": None, "routing_rate": None}
        return self.tell("code_installed", epoch=epoch, code=number, **about | fields)

    def installs(self, epoch, code, number=1, **fields):
        self.has_parts(epoch, code, number)
        return self.announces(epoch, code, number, **fields)

    def resumes(self, sink, last_epoch, epoch, seconds):
        self.tell(
            "decoding_resumed", sink, last_epoch=last_epoch, epoch=epoch, stall_seconds=seconds
        )

    def receives(self, sink, transfer=1, complete=True):
        about = {"file": sink if complete else None, "bytes": 5, "sha256": "ab"}
        self.tell("received", sink, transfer=transfer, complete=complete, **about)

    def ends(self, transfer=1, **fields):
        about = {"bytes": 5, "sha256": "ab", "cut_off": (), "damaged": ()}
        about |= {"failure": None, "changed": False}
        self.tell("transfer_ended", transfer=transfer, **about | fields)

    def shows(self, *keys, transfer=0):
        result = self.result(transfer)
        return tuple(result[key] for key in keys)

    def stalls(self):
        return [repair["stall_seconds"] for repair in self.result(0)["repairs"]]


def test_a_damaged_transfer_is_a_failure():
    story = Story()
    story.receives("t1")
    story.receives("t2", complete=False)
    story.ends(damaged=("t2",))
    assert (
        story.transfers.shortfall(15)
        == "what reached sink 't2' does not match what the source read"
    )
    assert not story.result(1)["transmit"]["sinks"]["t2"]["complete"]


def test_a_sink_that_was_cut_off_fails_a_transfer_only_if_it_had_not_finished():
    story = Story()
    assert story.transfers.shortfall(15) is None
    story.ends(cut_off=("t1", "t2"))
    story.receives("t1")
    assert (
        story.transfers.shortfall(15)
        == "sink 't2' stayed cut off for longer than the timeout of 15s"
    )
    story.receives("t2")
    assert story.transfers.shortfall(15) is None


def test_the_code_of_a_stale_epoch_does_not_end_the_search():
    story = Story()
    story.opens(1)
    story.announces(1, CODED)
    story.opens(2, "z -> w down")
    story.has_parts(1, CODED)
    assert story.searching
    assert story.rate == 2
    story.installs(2, ROUTED)
    assert not story.searching


def test_a_repair_reports_its_longest_stall():
    story = Story()
    story.opens(2, "z -> w down")
    story.installs(2, ROUTED)
    story.resumes("t1", 1, 2, 0.9)
    story.resumes("t2", 1, 2, 0.4)
    assert story.stalls() == [0.9]


def test_a_stall_may_overtake_the_events_of_the_source():
    story = Story()
    story.resumes("t1", 1, 2, 0.4)
    story.opens(2, "z -> w down")
    story.installs(2, ROUTED)
    assert story.stalls() == [0.4]


def test_a_sink_that_was_cut_off_was_not_stalled():
    story = Story()
    story.opens(2, "t2 restarted", cut_off=("t2",))
    story.installs(2, ROUTED)
    story.resumes("t1", 1, 2, 0.4)
    story.opens(3, "w -> t2 up")
    story.installs(3, CODED)
    story.resumes("t2", 1, 3, 60)
    story.resumes("t1", 2, 3, 0.2)
    assert story.stalls() == [0.4, 0.2]


def test_a_long_run_does_not_grow_the_ledger():
    story, sizes = Story(), []
    for epoch in range(1, 3 * MOST_KEPT + 1):
        story.opens(epoch, "z -> w down")
        story.has_parts(epoch, CODED, number=0)
        story.installs(epoch, ROUTED)
        story.resumes("t1", epoch - 1, epoch, epoch)
        story.receives("t1", transfer=epoch)
        story.ends(transfer=epoch)
        story.receives("t2", transfer=max(1, epoch - 2))
        if epoch % MOST_KEPT == 0:
            sizes.append(len(pickle.dumps(story)))
    assert sizes[2] == sizes[1]
    assert story.stalls() == list(range(2 * MOST_KEPT + 1, 3 * MOST_KEPT + 1))
    result = story.result(3 * MOST_KEPT)
    assert (result["repair_count"], len(result["searches"])) == (3 * MOST_KEPT, MOST_KEPT)
    assert [each["bytes"] for each in result["transfers"]] == [5] * MOST_TRANSFERS


def test_a_run_in_which_nothing_has_happened():
    story = Story()
    assert (story.searching, story.stranded, story.best, story.cut_off) == (False, False, None, ())
    assert (story.epoch, story.orders, story.transfers_ended) == (0, 0, 0)
    assert story.result(0) == {
        **{"format": 1, "seed": 7, "source": "s", "sinks": ["t1", "t2"], "code": []},
        **dict.fromkeys(("rate", "coding_links", "spare", "spare_wanted", "used_cost"), 0),
        **{"optimal": False, "optimize": None, "searches": [], "transmit": None, "transfers": []},
        **{"repairs": [], "repair_count": 0, "slow_links": [], "left_behind": []},
        **{"unit_bps": None, "routing_rate": None},
    }


def test_a_code_is_logged_once_when_its_last_part_is_in():
    with pytest.warns(match="Lowered the rate"):
        story = Story(spare=1)
    story.opens(1)
    assert story.has_parts(1, {0: (), 1: ()}, number=3) == []
    assert story.announces(1, ROUTED, number=3, spare=1) == []
    assert (story.searching, story.rate) == (True, 0)
    (logged,) = story.has_parts(1, {4: (0,), 5: (1,)}, number=3)
    assert (logged["number"], logged["used_cost"], logged["spare_wanted"]) == (3, 4, 1)
    assert logged["code"] == story.result(0)["code"]
    assert logged["code"][2] == {
        "id": 4,
        "from": "x",
        "to": "t1",
        "inputs": [0],
        "vector": [1, 1],
        "unit": 0,
    }
    assert (story.searching, story.code, story.spare, story.coding_links) == (False, ROUTED, 1, 0)
    assert story.shows("rate", "spare", "spare_wanted", "used_cost") == (1, 1, 1, 4)


@pytest.mark.parametrize("epoch", [1, 1000])
def test_codes_come_into_force_in_order_and_only_a_later_epoch_gives_a_part_up(epoch):
    story = Story()
    story.opens(epoch)
    story.announces(epoch, CODED, number=1, final=False)
    assert story.installs(epoch, ROUTED, number=2, final=False) == []
    assert [each["number"] for each in story.has_parts(epoch, CODED, number=1)] == [1, 2]
    assert story.searching
    story.announces(epoch, CODED, number=3)
    story.opens(epoch + 1, "z -> w down")
    assert [each["epoch"] for each in story.installs(epoch + 1, ROUTED)] == [epoch + 1]
    assert not story.searching and story.result(0)["searches"]


def test_a_code_stays_in_force_until_no_sink_is_reached():
    story = Story()
    story.opens(1)
    story.installs(1, CODED)
    story.opens(2, "w -> t1 down", cut_off=("t1",))
    assert (story.rate, story.code, story.cut_off) == (2, CODED, ("t1",))
    story.announces(2, ROUTED)
    story.opens(3, "s -> y down", cut_off=("t1", "t2"))
    story.has_parts(2, ROUTED)
    story.tell("stranded")
    assert (story.rate, story.code, story.stranded) == (0, {}, True)
    assert [repair["rate"] for repair in story.result(0)["repairs"]] == [1, 0]
    story.opens(4, "s -> y up")
    assert not story.stranded


def test_only_what_is_proven_is_called_optimal():
    story = Story()
    story.opens(1)
    story.plan = replace(story.plan, optimal=True, link_cost=9)
    story.installs(1, CODED, planned=True)
    assert story.shows("optimal") == (False,) and "link_cost" not in story.result(0)
    story.opens(2)
    assert story.shows("optimal", "link_cost") == (False, 9)
    story.installs(2, CODED, planned=True)
    assert story.shows("optimal") == (True,)
    story.opens(3, "z -> w down")
    story.installs(3, CODED)
    assert story.shows("optimal") == (False,)
    story.installs(3, ROUTED, number=2)
    assert story.shows("optimal") == (True,)


def test_optimize_is_the_latest_search_that_was_ordered_and_searches_has_them_all():
    story = Story(search="ga")
    story.opens(1)
    (logged,) = story.tell("search_improved", generation=2, best=3.0)
    assert repr(logged["best"]) == repr(story.best) == "3"
    story.installs(1, CODED)
    first = {"search": "ga", "repair": False, "generations": 9, "round_trips": 12, "seconds": 4}
    assert story.shows("optimize") == (first | {"history": [[2, 3]]},)
    story.plan = replace(make_plan(BUTTERFLY, 7, {"search": "none"}), search="code")
    story.opens(2)
    assert (story.orders, story.best) == (2, None)
    assert story.result(0)["optimize"] == {
        **{"search": "code", "repair": False, "generations": 0, "history": []},
        **{"round_trips": None, "seconds": None},
    }
    story.installs(2, CODED, planned=True)
    story.opens(3, "z -> w down")
    story.installs(3, ROUTED)
    optimize, searches = story.shows("optimize", "searches")
    named = [(search["search"], search["repair"]) for search in searches]
    assert named == [("ga", False), ("code", False), ("none", True)]
    assert (optimize, story.orders) == (searches[1], 2)


def test_a_search_that_a_repair_restarts_is_still_the_one_that_was_ordered():
    story = Story()
    story.opens(1)
    story.tell("search_improved", generation=5, best=2.5)
    assert (story.best, story.result(0)["optimize"]["generations"]) == (2.5, 5)
    story.opens(2, "z -> w down")
    assert story.result(0)["optimize"]["generations"] == 0
    story.installs(2, CODED, number=1, final=False)
    story.tell("search_improved", generation=0, best=0)
    story.installs(2, ROUTED, number=3)
    optimize, searches = story.shows("optimize", "searches")
    assert (optimize["history"], optimize["seconds"], searches) == ([[0, 0]], 9, [optimize])


def test_the_epochs_of_one_fault_make_one_repair():
    story = Story()
    story.opens(2, "z -> w down", cut_off=None)
    story.installs(2, CODED, final=False)
    story.opens(3, "w -> z down", same_repair=True)
    story.resumes("t1", 1, 2, 0.5)
    story.installs(3, ROUTED, owed=False, spare=1)
    about = {"cause": "z -> w down, w -> z down", "detect_seconds": 0.25, "stall_seconds": 0.5}
    assert story.shows("repairs") == ([about | {"rate": 1, "coding_links": 0, "spare": 1}],)


def test_a_link_that_was_only_slow_makes_one_repair_and_one_that_returns_makes_two():
    story = Story()
    for epoch, cause, silent_s in (2, "down", 1), (3, "up", 2), (4, "down", 1), (5, "up", 0):
        story.opens(epoch, f"z -> w {cause}", detect_seconds=silent_s)
    causes = [repair["cause"] for repair in story.result(0)["repairs"]]
    assert causes == ["z -> w down, z -> w up", "z -> w down", "z -> w up"]
    assert story.repairs.causes == {"z -> w down": 2, "z -> w up": 2}


def test_a_repair_beside_an_intact_code_shows_that_code_and_no_stall():
    story = Story()
    story.opens(1)
    story.installs(1, CODED)
    story.opens(2, "x -> z up")
    story.opens(3)
    story.installs(3, ROUTED)
    story.resumes("t1", 1, 3, 0.7)
    (repair,) = story.result(0)["repairs"]
    assert (repair["rate"], repair["coding_links"], repair["stall_seconds"]) == (2, 1, 0)


def test_a_late_stall_is_charged_to_the_repairs_within_it_alone():
    story = Story()
    for epoch in range(2, 7):
        story.opens(epoch, "z -> w down", cut_off=("t1",) if epoch in (2, 5) else ())
        story.installs(epoch, ROUTED)
    story.resumes("t1", 2, 4, 0.7)
    story.resumes("t1", 4, 5, 60)
    assert story.stalls() == [0, 0.7, 0.7, 0, 0]


def test_a_transfer_is_timed_from_its_first_byte_to_its_last_receipt():
    story = Story()
    nothing = {"file": None, "sha256": None, "complete": False}
    assert story.result(1)["transmit"] == {
        **{"name": None, "bytes": None, "seconds": None, "sha256": None, "changed": False},
        "sinks": {"t1": nothing, "t2": nothing},
    }
    story.receives("t2")
    story.now = 10
    assert story.result(1)["transmit"]["bytes"] == 5
    story.tell("transfer_started", transfer=1, name="a")
    assert not story.transfers.awaits_receipts
    story.ends(bytes=6, changed=True)
    assert story.transfers.awaits_receipts
    story.receives("t1")
    assert not story.transfers.awaits_receipts
    sinks = {sink: {"file": sink, "sha256": "ab", "complete": True} for sink in ("t1", "t2")}
    first = {"name": "a", "bytes": 6, "seconds": 2, "sha256": "ab", "changed": True, "sinks": sinks}
    story.ends(transfer=2, sha256="")
    transmit, transfers = story.shows("transmit", "transfers", transfer=2)
    assert (transfers, transmit["sha256"]) == ([first, transmit], None)


def test_no_receipt_is_awaited_from_a_sink_that_was_given_up():
    story = Story()
    story.receives("t1")
    story.ends(cut_off=("t2",))
    assert not story.transfers.awaits_receipts
    story.ends(transfer=2, failure="a changed while it was being sent")
    assert not story.transfers.awaits_receipts
    assert story.transfers.shortfall(15) == "a changed while it was being sent"


def test_only_the_latest_repair_is_continued_and_one_before_any_code_shows_none():
    story = Story()
    story.opens(2, "a down")
    story.opens(3, "b down")
    story.opens(4, "c down", same_repair=True)
    story.installs(4, CODED)
    repairs = [(each["cause"], each["rate"]) for each in story.result(0)["repairs"]]
    assert repairs == [("a down", 0), ("b down, c down", 2)]


def test_a_sink_is_stalled_from_the_epoch_after_the_last_that_it_decoded_in():
    story = Story()
    story.opens(1000, "w -> t1 down", cut_off=("t1",))
    story.opens(1001, "w -> t1 up")
    story.installs(1001, CODED)
    story.resumes("t1", 1000, 1001, 0.5)
    assert story.stalls() == [0, 0.5]
