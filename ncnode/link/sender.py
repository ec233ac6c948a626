"""The sending half of a session: what leaves when, and what leaves again.

Acknowledgements name datagrams, not segments, and ride on whatever goes the other way. A receiver
sends one on its own only when it is asked to, by the prompt flag. That flag is what makes a
datagram *ack-eliciting*. So a request and its reply acknowledge each other, and cost two datagrams.
"""

import math
from dataclasses import dataclass, field

from ncnode.link.addresses import PeerAddresses
from ncnode.link.congestion import INITIAL_DATAGRAMS, CongestionController
from ncnode.link.counts import Hold, SendTally
from ncnode.link.endpoint import Endpoint
from ncnode.link.fec import Redundancy, RepairEncoder
from ncnode.link.handshake import SessionTerms
from ncnode.link.lanes import Outbox, Segment
from ncnode.link.pacing import RateLimit
from ncnode.link.received import ReceivedNumbers
from ncnode.link.recovery import LossRecovery
from ncnode.link.rtt import RttEstimator
from ncnode.link.sizing import DatagramSizing
from ncnode.model.config import MTU_DATAGRAM_BYTES, Address
from ncnode.wire.datagram import DATA, NO_SEGMENT, OVERHEAD_BYTES, PROMPT, SIGNAL
from ncnode.wire.greetings import FEC_FEATURE
from ncnode.wire.signals import SIGNAL_CODEC, Padding, Signal

_ACKS_PER_RTT, _ACKS_PER_WINDOW = 8, 4
"""A busy sender asks for so many acknowledgements. With fewer, it would send in long bursts."""
_QUEUED_ACKS = 2
"""If the round trip grows, a thin return path may be the cause. So the sender then asks so seldom
that the delay would hold no more acknowledgements than this."""
_LOSSY_DATAGRAMS = 256
"""A link counts as lossy for this many datagrams after a sign of loss, so from about 0.4% on."""
_UNPACED_BYTES = INITIAL_DATAGRAMS * MTU_DATAGRAM_BYTES
"""An initial window of control, or else one datagram, may be in flight beside the data's window."""


@dataclass
class LinkState:
    """What a link keeps from one session to the next, and each session's sender works with."""

    endpoint: Endpoint
    addresses: PeerAddresses
    sizing: DatagramSizing
    tally: SendTally
    control: Outbox
    data: Outbox
    share: float
    """As in `CongestionController`."""
    limit: RateLimit | None = None
    redundancy: Redundancy = field(default_factory=Redundancy)


class Sender:
    """Takes segments from the two lanes, control first."""

    def __init__(
        self, terms: SessionTerms, state: LinkState, received: ReceivedNumbers, now: float
    ) -> None:
        self.rtt = RttEstimator(state.endpoint.timers.silence_s)
        self.rtt.sample(terms.rtt_s)
        self.recovery = LossRecovery(self.rtt)
        first_bytes = state.sizing.least_room_bytes + OVERHEAD_BYTES
        self.congestion = CongestionController(
            first_bytes, terms.peer_window_bytes, state.share, terms.rtt_s, now
        )
        self._encoder = RepairEncoder(state.redundancy, state.sizing.room_bytes)
        self._peer_decodes = FEC_FEATURE in terms.peer_features
        self._seal = terms.seal
        self._state = state
        self._received = received
        self._number = 0
        """The number of the last datagram."""
        self._unpaced_bytes = 0
        self._unasked_bytes = 0
        """The paced bytes that have left since the last ack-eliciting datagram."""
        self._lossy_until = 0

    @property
    def is_lossy(self) -> bool:
        return self._number < self._lossy_until

    @property
    def has_work(self) -> bool:
        """Whether anything waits to be sent, or may have been lost."""
        return bool(self._state.control.waiting_bytes or self._has_data or self.recovery.overtaken)

    def note_loss(self) -> None:
        """Learn that the link has lost or reordered something, in either direction."""
        self._lossy_until = self._number + _LOSSY_DATAGRAMS

    def flush(self, now: float) -> float:
        """Send all that may go now. Returns when more may, if no acknowledgement comes first."""
        state, burst = self._state, list[Segment]()
        release_at = self._take_control(burst, now)
        if self._has_data and not state.control.waiting_bytes:
            release_at = self._take_data(burst, now)
        elif not state.control.waiting_bytes:
            self._hold(Hold.APP_LIMITED, now)
        # A first window may take long to cross a narrow path, which must not seem silent meanwhile.
        is_first = not self.congestion.bandwidth.max_bytes_per_s
        for segment in burst:
            is_last = segment is burst[-1]
            asks = (is_first and segment.is_paced) or (is_last and self._should_ask(segment, now))
            self._launch(segment, PROMPT if asks else 0, now)
        if self._unasked_bytes and self._is_eager:
            # If the sender pauses, no datagram will come along to carry the question.
            if now < (ask_at := self.recovery.last_asked_at + 2 * self._ask_gap_s):
                return min(release_at, ask_at)
            self.send_bare(PROMPT, now)
        return release_at

    def send_bare(self, flags: int, now: float) -> None:
        """Send an acknowledgement, or with PROMPT a probe."""
        if black_hole_bytes := self._state.sizing.black_hole_bytes:
            acks = self._received.take_acks(self._state.sizing.room_bytes)
            padding = _padding(black_hole_bytes - OVERHEAD_BYTES - len(acks))
            self._emit(flags | SIGNAL, 0, padding, now, acks=acks)
        else:
            self._emit(flags, 0, NO_SEGMENT, now)

    def signal(self, signal: Signal, now: float, to: Address | None = None) -> None:
        """Send a signal. It carries no acknowledgements if it goes `to` an address of its own."""
        self._emit(SIGNAL, 0, SIGNAL_CODEC.encode(signal), now, to, b"" if to else None)

    def on_acks(self, acks: bytes, now: float) -> None:
        """Let go of what has arrived. Raises LinkRuleError if `acks` make no sense."""
        state, congestion, paced_bytes = self._state, self.congestion, 0
        arrived, latest_rtt_s = self.recovery.on_acks(acks, self._number, now)
        if latest_rtt_s is not None:
            self.rtt.sample(latest_rtt_s)
            congestion.on_rtt_sample(latest_rtt_s, now)
        state.tally.acked += len(arrived)
        self._encoder.shrink(self.recovery.largest_acked)
        for segment in arrived:
            state.sizing.on_acked(segment)
            if segment.flags & (DATA | SIGNAL) == DATA:
                state.tally.acked_bytes += len(segment.encoded)
            if segment.is_paced:
                paced_bytes += _paced_bytes(segment)
            else:
                self._unpaced_bytes -= len(segment.encoded)
        if paced_bytes:
            last = arrived[-1]
            state.redundancy.count(len(arrived))
            state.sizing.on_crossed(last, now - last.sent_at - self.rtt.least_s)
            congestion.on_acked(paced_bytes, last.sent_at, now)

    def on_recovered(self, sequences: tuple[int, ...]) -> None:
        """Spare these segments their resend. Their datagrams still count as lost."""
        self._state.tally.recovered += len(sequences)
        solved = set(sequences)
        for segment in self.recovery.overtaken:
            if segment.flags & (DATA | SIGNAL) == DATA and segment.sequence in solved:
                segment.is_recovered = True

    def requeue_lost(self, now: float) -> None:
        """Queue again what is known to be lost, and is still needed."""
        state, lost = self._state, self.recovery.take_lost(now)
        state.tally.lost += len(lost)
        state.sizing.on_lost(lost)
        self.note_loss()
        # More repairs would only add to a queue that is already full.
        if not self.congestion.is_queue_to_blame(now):
            state.redundancy.count(0, len(lost), sum(each.successor_arrived for each in lost))
        for segment in lost:
            if segment.is_paced:
                self.congestion.on_lost(_paced_bytes(segment), segment.sent_at, now)
            if segment.is_recovered:
                state.tally.acked_bytes += len(segment.encoded)
            elif not segment.flags & SIGNAL:
                self._requeue(segment, now)

    def requeue_overdue(self, now: float) -> None:
        """On a lossy link, resend unpaced control with a probe. That saves a round trip."""
        for segment in self.recovery.take_overdue(now) if self.is_lossy else ():
            self._requeue(segment, now)

    @property
    def _has_data(self) -> bool:
        return self._state.data.waiting_bytes > 0 or self._encoder.due_at < math.inf

    @property
    def _is_eager(self) -> bool:
        """Whether a late acknowledgement would hold up data, or the repair of a loss."""
        congestion = self.congestion
        is_busy = _ACKS_PER_WINDOW * congestion.bytes_in_flight > congestion.window_bytes
        return is_busy or self.is_lossy or self._state.data.waiting_bytes > 0

    @property
    def _ask_gap_s(self) -> float:
        ask_s = self._state.endpoint.timers.ask_s
        if not self._is_eager:
            return ask_s
        queued_s = self.rtt.smoothed_s - self.congestion.delay.min_rtt_s
        return min(max(self.rtt.smoothed_s / _ACKS_PER_RTT, queued_s / _QUEUED_ACKS), ask_s)

    def _should_ask(self, last: Segment, now: float) -> bool:
        """Whether the last datagram of a burst should be ack-eliciting."""
        if not last.is_paced:
            return self.is_lossy
        unasked_bytes = self._unasked_bytes + _paced_bytes(last)
        is_due = now >= self.recovery.last_asked_at + self._ask_gap_s
        return is_due or _ACKS_PER_WINDOW * unasked_bytes >= self.congestion.window_bytes

    def _requeue(self, segment: Segment, now: float) -> None:
        state = self._state
        state.tally.resent += 1
        if not segment.is_paced:
            self._unpaced_bytes -= len(segment.encoded)
        if segment.flags & DATA:
            state.tally.resent_bytes += segment.datagram_bytes
        (state.data if segment.flags & DATA else state.control).resend(segment, now)

    def _take_control(self, burst: list[Segment], now: float) -> float:
        """Move what may go from the control lane to `burst`. Returns when the next segment may."""
        outbox = self._state.control
        while segment := outbox.peek():
            size = len(segment.encoded)
            segment.is_paced = 0 < self._unpaced_bytes > _UNPACED_BYTES - size
            if not segment.is_paced:
                self._unpaced_bytes += size
            elif (release_at := self.congestion.admit(_paced_bytes(segment), now)) > now:
                return release_at
            burst.append(outbox.pop())
        return math.inf

    def _take_data(self, burst: list[Segment], now: float) -> float:
        """The same for the data lane."""
        state, repair_at = self._state, math.inf
        state.data.room_bytes = state.sizing.data_room_bytes
        while True:
            segment = state.data.peek()
            # Under `auto`, repairs use only the room that the data leaves.
            if not segment or state.redundancy.fixed_share:
                repair_at = self._take_repairs(burst, now)
            if not segment:
                hold, release_at = Hold.APP_LIMITED, math.inf
                break
            if held := self._admit(segment, now):
                hold, release_at = held
                break
            is_first_sending = segment.sequence < 0
            burst.append(state.data.pop())
            if is_first_sending and self._peer_decodes:
                self._encoder.add(segment, now)
        self._hold(hold, now)
        return min(release_at, repair_at)

    def _hold(self, hold: Hold, now: float) -> None:
        self._state.tally.hold(hold, now)
        if hold is not Hold.CONGESTION:
            self.congestion.on_app_limited(now)

    def _admit(self, segment: Segment, now: float) -> tuple[Hold, float] | None:
        """Count a segment of data as sent, or else say what holds it back and until when."""
        limit = self._state.limit
        if limit and (release_at := limit.release_at(segment)) > now:
            return Hold.RATE_LIMIT, release_at
        if (release_at := self.congestion.admit(_paced_bytes(segment), now)) > now:
            return Hold.CONGESTION, release_at
        if limit:
            limit.on_sent(segment, now)
        segment.is_paced = True
        return None

    def _take_repairs(self, burst: list[Segment], now: float) -> float:
        """Add the repair symbols that are due and may go. Returns when the next one may."""
        encoder, limit = self._encoder, self._state.limit
        while (due_at := max(encoder.due_at, limit.free_at if limit else now)) <= now:
            repair = encoder.peek(now)
            if (release_at := self.congestion.admit(_paced_bytes(repair), now)) > now:
                return release_at
            if limit:
                limit.on_sent(repair, now)
            burst.append(encoder.pop())
        return due_at

    def _launch(self, segment: Segment, prompt: int, now: float) -> None:
        segment.number, segment.sent_at = self._number + 1, now
        self.recovery.flight.append(segment)
        if segment.is_paced:
            self._unasked_bytes += _paced_bytes(segment)
        flags = segment.flags | prompt
        segment.datagram_bytes = self._emit(flags, segment.sequence, segment.encoded, now)
        if flags & SIGNAL:
            self._state.tally.repairs += 1
            self._state.tally.repair_bytes += segment.datagram_bytes

    def _emit(
        self,
        flags: int,
        sequence: int,
        encoded: bytes,
        now: float,
        to: Address | None = None,
        acks: bytes | None = None,
    ) -> int:
        """Send one datagram, and return its length."""
        state = self._state
        self._number += 1
        state.tally.sent += 1
        if flags & PROMPT:
            self.recovery.on_asked(self._number, now)
            self._unasked_bytes = 0
        if acks is None:
            acks = self._received.take_acks(state.sizing.room_bytes - len(encoded))
        datagram = self._seal.build(flags, self._number, sequence, acks, encoded)
        to = to or state.addresses.current
        assert to is not None
        state.endpoint.emit(self._seal.link, datagram, to)
        return len(datagram)


def _paced_bytes(segment: Segment) -> int:
    return len(segment.encoded) + OVERHEAD_BYTES


def _padding(size: int) -> bytes:
    """A Padding signal that takes `size` bytes, or as near to that as msgpack's lengths allow."""
    excess = len(SIGNAL_CODEC.encode(Padding(bytes(max(size, 0))))) - size
    return SIGNAL_CODEC.encode(Padding(bytes(max(size - excess, 0))))
