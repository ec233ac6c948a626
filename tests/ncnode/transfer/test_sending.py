"""The source's account of a transfer, given the sinks' reports by hand."""

import hashlib

from launcher.simulator.memory import MemoryContent, MemoryStream
from ncnode.transfer.delivery import Delivery
from ncnode.transfer.sending import Sending
from ncnode.transfer.window import ROOMY, Batch
from ncnode.wire.messages import Holding
from tests.overlays import payload

DATA, OLD, NEW = payload(1000), (1, 3), (2, 1)


class Account(Delivery):
    def __init__(self, content=None):
        super().__init__(Sending(1, content or MemoryContent(DATA)), ROOMY)
        self.serve(OLD, frozenset("tu"))

    def sends(self, count=100):
        """The offsets of the next batches, which hold up to 100 bytes."""
        offsets = []
        while self.owes_data and len(offsets) < count:
            offset, data = self.take(50, 2)
            assert data == DATA[offset : offset + len(data)]
            self.window.add(Batch(self.window.next_number, offset, len(data), *OLD), 1, 0.0, 0.0)
            offsets.append(offset)
        return offsets

    def hears(self, code, sinks, decoded, *spans, verdict=""):
        holdings = [Holding(sink, 1, decoded, spans, verdict) for sink in sinks]
        self.sending.hear(code, holdings)
        self.hear(code, holdings, 1.0)


def test_batches_are_whole_steps_until_less_than_one_is_left():
    account = Account(MemoryContent(DATA[:280]))
    assert (account.sends(3), account.sending.sha256) == ([0, 100, 200], None)
    assert (account.sends(), account.sending.taken) == ([250], 280)
    assert account.sending.sha256 == hashlib.sha256(DATA[:280]).digest()


def test_the_slowest_sink_confirms():
    account = Account()
    account.sends(5)
    account.hears(OLD, "t", 4, (0, 400))
    assert account.confirmed == 0
    account.hears(OLD, "u", 2, (0, 200))
    assert (account.confirmed, account.window.settled) == (200, 2)


def test_a_new_code_resends_nothing_unless_the_old_one_was_given_up():
    account = Account()
    account.sends(6)
    account.hears(OLD, "tu", 2, (0, 200), (300, 400))
    account.serve(NEW, frozenset("tu"))
    account.hears(NEW, "tu", 2, (0, 200), (300, 400))
    assert account.sends(1) == [600]
    account.rewind()
    assert account.sends() == [200, *range(400, 1000, 100)]
    assert account.sending.sha256 == hashlib.sha256(DATA).digest()


def test_a_sink_that_restarted_gets_its_gap_last_and_an_older_report_does_not_hide_that():
    account = Account()
    account.sends(3)
    account.hears(OLD, "tu", 3, (0, 300))
    account.serve(NEW, frozenset("tu"))
    account.hears(NEW, "u", 0)
    account.hears(OLD, "u", 3, (0, 300))
    account.hears(NEW, "t", 3, (0, 300))
    assert account.sends() == [*range(300, 1000, 100), 0, 100, 200]


def test_what_a_lost_sink_was_awaited_for_holds_up_no_other():
    account = Account()
    account.sends(3)
    account.hears(OLD, "t", 3, (0, 300))
    account.serve(NEW, frozenset("t"))
    assert (account.window.settled, account.sends(1)) == (3, [300])


def test_sinks_are_awaited_for_a_first_report_for_data_and_for_verdicts():
    account = Account()
    assert account.awaits_sinks
    account.hears(OLD, "tu", 0)
    assert not account.awaits_sinks
    account.sends(1)
    assert account.awaits_sinks
    account.sends()
    account.hears(OLD, "tu", 10, (0, 1000))
    account.hears(OLD, "t", 10, (0, 1000), verdict="whole")
    assert account.awaits_sinks
    account.hears(OLD, "u", 10, (0, 1000), verdict="damaged")
    assert (account.awaits_sinks, account.sending.verdicts) == (False, {"t": True, "u": False})
    account.serve(NEW, frozenset("t"))
    account.hears(NEW, "t", 10, (0, 1000))
    assert not account.awaits_sinks


def test_a_stream_keeps_what_is_in_flight_and_only_its_newest_bytes_wait_for_more():
    stream = MemoryStream(DATA)
    account = Account(stream)
    stream.release(349)
    account.sends(3)
    assert (account.awaits_more(50), account.awaits_more(49)) == (True, False)
    account.hears(OLD, "tu", 1, (0, 100))
    assert (account.sending.taken, account.needed_from) == (300, 100)
    stream.release(1000)
    assert not account.awaits_more(10_000)


def test_sinks_that_have_finished_keep_no_batch_from_a_newcomer():
    account = Account()
    account.sends()
    account.serve(NEW, frozenset("tuv"))
    account.hears(NEW, "v", 10)
    account.hears(NEW, "tu", 9, (0, 1000), verdict="whole")
    assert account.sends() == [*range(0, 1000, 100)]
