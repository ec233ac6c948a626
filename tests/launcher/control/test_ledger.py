"""The ledger alone, on stories told one event a line."""

import pickle

from launcher.control.ledger import Ledger
from launcher.control.plan import make_plan
from launcher.control.repairs import MOST_KEPT
from launcher.network import choose_multicast, load_network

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
        return self.take({"event": kind, "node": node, "time": self.now} | fields)

    def opens(self, epoch, cause=None, cut_off=()):
        about = {"repair": bool(cause), "cause": cause or "optimize", "detect_seconds": 0.25}
        self.tell("epoch_opened", epoch=epoch, **about)
        if cut_off is not None:
            self.tell("sinks_reached", epoch=epoch, cut_off=cut_off)

    def has_parts(self, epoch, code, number=1):
        return self.tell("code_part", epoch=epoch, code=number, outputs=tuple(code.items()))

    def announces(self, epoch, code, number=1, **fields):
        coding = sum(len(inputs) > 1 for inputs in code.values())
        about = {"rate": 1 + coding, "coding_links": coding, "links": len(code), "final": True}
        about |= {"planned": False, "owed": True, "generations": 9}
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

    def ends(self, transfer=1, cut_off=(), damaged=()):
        about = {"bytes": 5, "sha256": "ab", "cut_off": cut_off, "damaged": damaged}
        self.tell("transfer_ended", transfer=transfer, **about)

    def stalls(self):
        return [repair["stall_seconds"] for repair in self.result(0)["repairs"]]


def test_a_damaged_transfer_is_a_failure():
    story = Story()
    story.receives("t1")
    story.receives("t2", complete=False)
    story.ends(damaged=("t2",))
    assert story.shortfall(15) == "what reached sink 't2' does not match what the source read"
    assert not story.result(1)["transmit"]["sinks"]["t2"]["complete"]


def test_a_sink_that_was_cut_off_fails_a_transfer_only_if_it_had_not_finished():
    story = Story()
    assert story.shortfall(15) is None
    story.ends(cut_off=("t1", "t2"))
    story.receives("t1")
    assert story.shortfall(15) == "sink 't2' stayed cut off for longer than the timeout of 15s"
    story.receives("t2")
    assert story.shortfall(15) is None


def test_the_code_of_a_stale_epoch_does_not_end_the_search():
    story = Story()
    story.opens(1)
    story.announces(1, CODED)
    story.opens(2, "z -> w down")
    story.has_parts(1, CODED)
    assert story.searching
    assert story.result(0)["optimize"]["seconds"] is None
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
        story.installs(epoch, ROUTED)
        story.resumes("t1", epoch - 1, epoch, epoch)
        story.receives("t1", transfer=epoch)
        story.ends(transfer=epoch)
        story.receives("t2", transfer=max(1, epoch - 2))
        if epoch % MOST_KEPT == 0:
            sizes.append(len(pickle.dumps(story)))
    assert sizes[2] == sizes[1]
    assert story.stalls() == list(range(2 * MOST_KEPT + 1, 3 * MOST_KEPT + 1))
    assert story.result(0)["repair_count"] == 3 * MOST_KEPT
