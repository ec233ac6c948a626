"""A sink under one relay, and the reports that go back from it."""

import hashlib
from types import SimpleNamespace

import pytest

from launcher.simulator.memory import MemoryStore
from ncnode.model.events import DecodingResumed, Received
from ncnode.model.site import LocalCode
from ncnode.transfer.carrier import Carrier
from ncnode.transfer.feedback import Feedback
from ncnode.transfer.receiving import Receiving
from ncnode.transfer.sink import Sink
from ncnode.transfer.spans import ENDLESS
from ncnode.wire.codec import decode, encode
from ncnode.wire.messages import NO_MODE, Close, Digest, Holding, Offer, Symbols

DATA = b"abcdefgh"
OFFER = Offer(3, 1000, 1, 0, "name", False, NO_MODE, 0, 0, ())


class Bench:
    """Link 0 brings batches of two bytes at rate 1."""

    def __init__(self, **offered):
        self.files, self.events, self.reports, self.opened = [], [], [], []
        links = SimpleNamespace(live=list, is_idle=None, withdraw=lambda _: None)
        sink = Sink("t", self._open, self.events.append)
        self.carrier = Carrier((), links, lambda *sent: self.reports.extend(sent[2][2]), sink)
        self.offers(1, **offered)

    def offers(self, epoch, **offered):
        self.carrier.install(epoch, LocalCode(3, 1, {}, (0,)))
        self.takes(OFFER._replace(**offered), epoch)

    def takes(self, message, epoch=1, now=0.0):
        is_known = self.carrier.handle(0, epoch, decode(encode(message)), now)
        while self.carrier.poll(now) <= now:
            pass
        return is_known

    def gets(self, batch, prompt=False, settled=0, epoch=1, now=0.0):
        data = DATA[2 * batch : 2 * batch + 2]
        symbols = Symbols(3, 1000, batch, settled, prompt, 2 * batch, 2, b"\x01", (data,))
        return self.takes(symbols, epoch, now)

    def checks(self, data):
        self.takes(Digest(3, 1000, len(data), hashlib.sha256(data).digest()))

    def _open(self, *offered):
        self.opened.append(offered)
        self.store = MemoryStore(self.files, lambda _: None)
        return self.store


def test_it_reports_for_an_offer_for_a_prompt_once_no_gap_is_left_and_for_its_verdict():
    bench = Bench()
    bench.gets(1, prompt=True), bench.gets(3)
    assert bench.reports == [Holding("t", 1, 0, (), "")]
    bench.gets(0), bench.checks(DATA), bench.gets(2)
    assert bench.reports[1:] == [
        Holding("t", 2, 2, ((0, 4), (6, 8)), ""),
        Holding("t", 3, 4, ((0, 8),), "whole"),
    ]
    assert bench.files == [DATA]


def test_it_does_not_wait_for_batches_that_the_source_has_given_up():
    bench = Bench()
    bench.gets(1), bench.gets(3, prompt=True, settled=3)
    assert bench.reports[-1][2:4] == (4, ((2, 4), (6, 8)))


@pytest.mark.parametrize("sent", [b"abcdefgX", DATA[:7]])
def test_bytes_that_do_not_match_are_damaged_and_not_kept(sent):
    bench = Bench()
    for batch in range(4):
        bench.gets(batch)
    bench.checks(sent)
    assert (bench.reports[-1].verdict, bench.files) == ("damaged", [])
    assert bench.events == [Received(1000, None, 8, hashlib.sha256(DATA).hexdigest(), False)]


def test_bytes_that_come_again_in_other_batches_are_stored_and_hashed_once():
    files, hashed = [], []
    receiving = Receiving(1, MemoryStore(files, hashed.append), 1, lambda _: None, 0.0)
    for start, end, held_bytes in ((0, 2, 2), (4, 6, 4), (1, 5, 6), (5, 8, 8)):
        receiving.take(start, DATA[start:end], 1, 0.0)
        assert receiving.held_bytes == held_bytes
    receiving.digest = Digest(3, 1, 8, hashlib.sha256(DATA).digest())
    receiving.work()
    assert (files, hashed) == ([DATA], [2, 4, 8])


def test_a_slow_consumer_holds_back_the_count_and_the_verdict():
    bench = Bench()
    bench.store.backlog = (4 << 20) + 1
    bench.gets(0, prompt=True), bench.checks(DATA[:2])
    assert (len(bench.reports), bench.carrier.is_busy) == (1, True)
    for backlog, verdict in ((4 << 20, ""), (1, ""), (0, "whole")):
        bench.store.backlog = backlog
        bench.carrier.poll(0.0)
        assert (bench.reports[-1].decoded, bench.reports[-1].verdict) == (1, verdict)
        assert bench.carrier.is_busy == bool(backlog)


def test_the_count_follows_a_slow_consumer_batch_by_batch():
    bench = Bench()
    bench.store.backlog = (4 << 20) + len(DATA)
    for batch in range(4):
        bench.gets(batch, prompt=True)
    for _ in DATA:
        bench.store.backlog -= 1
        bench.carrier.poll(0.0)
    assert [report.decoded for report in bench.reports] == [0, 1, 2, 3, 4]


def test_two_codes_feed_one_transfer_until_the_older_is_retired():
    bench = Bench()
    bench.gets(0, now=5.0)
    bench.offers(2, oldest=1)
    assert bench.gets(2, epoch=2, now=7.5) and bench.gets(1, now=8.0)
    bench.offers(3, oldest=2)
    assert not bench.gets(3)
    assert bench.reports[-1].spans == ((0, 6),)
    assert (bench.events, len(bench.opened)) == ([DecodingResumed(2, 1, 2.5)], 1)


def test_a_source_that_restarted_begins_afresh_and_an_older_code_cannot_close_that():
    bench = Bench(mode=0o600, modified_ns=9)
    bench.gets(0)
    bench.offers(5, since=5)
    bench.takes(Close(3, 1000)), bench.gets(1), bench.gets(0, prompt=True, epoch=5)
    assert bench.opened == [("name", False, 0o600, 9), ("name", False, None, None)]
    assert bench.reports[-1][2:4] == (1, ((0, 2),))


def test_a_sink_that_finished_in_a_past_life_stores_nothing_and_holds_nobody_up():
    bench = Bench(finished=("t",))
    bench.gets(0, prompt=True)
    assert (bench.opened, bench.reports[-1][2:4]) == ([], (1, ((0, ENDLESS),)))


@pytest.mark.parametrize(("spare", "links"), [(0, [7]), (1, [7, 8])])
def test_each_newer_report_goes_back_once_and_under_a_spare_on_every_link(spare, links):
    sent = []
    feedback = Feedback(LocalCode(3, 1, {}, (), spare), 1, lambda *each: sent.append(each))
    feedback.add_upstream(7)
    for serial in (2, 2, 1):
        feedback.hear([Holding("t", serial, serial, (), "")])
        feedback.pass_on()
    feedback.add_upstream(8)
    assert [(link, each.holdings[0].serial) for link, each in sent] == [(link, 2) for link in links]


def test_a_sink_that_came_while_batches_were_in_flight_does_not_wait_for_them():
    bench = Bench(first_batches=(("t", 2),))
    bench.gets(2, prompt=True)
    assert bench.reports[-1].decoded == 3
