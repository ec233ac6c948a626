"""The sending half of a session: what leaves when, and what leaves again.

Acknowledgements name datagrams, not segments, and ride on whatever goes the other way. A receiver
sends one on its own only when asked. So a wave's fitness acknowledges its pilot, the next pilot
acknowledges the fitness, and a loss-free wave costs two datagrams a link.
"""

import math

from ncnode.link.arrivals import Arrivals
from ncnode.link.congestion import FIRST_DATAGRAMS, Congestion
from ncnode.link.counts import Hold, SendTally
from ncnode.link.endpoint import Emit
from ncnode.link.lanes import Outbox, Segment
from ncnode.link.pacing import RateLimit
from ncnode.link.recovery import Recovery
from ncnode.model.config import MTU_DATAGRAM_BYTES
from ncnode.wire.datagram import DATA, NO_SEGMENT, OVERHEAD_BYTES, PROMPT, SIGNAL
from ncnode.wire.keys import Seal

MAX_LOSSES = 20
"""A link that loses one segment this often has failed, whatever else it answers."""
_LONGEST_DATAGRAM_S, _FINEST_S = 0.025, 0.003
_LOSSY_DATAGRAMS = 256
"""After a sign of loss, this many datagrams each ask for a prompt acknowledgement."""
_FREE_BYTES = FIRST_DATAGRAMS * MTU_DATAGRAM_BYTES
"""So much control, or else one datagram, may be in flight without asking congestion control."""


class Sender:
    """Takes segments from two lanes, control first."""

    def __init__(
        self,
        seal: Seal,
        lanes: tuple[Outbox, Outbox],
        arrivals: Arrivals,
        recovery: Recovery,
        congestion: Congestion,
        room_bytes: int,
        ask_s: float,
        transmit: Emit,
        tally: SendTally,
    ) -> None:
        self.sent = 0
        """The number of the last datagram."""
        self.suited_bytes = 0
        """What crosses in a moment, by the quickest segment, which a busy sender cannot lower."""
        self.recovery = recovery
        self.congestion = congestion
        self._seal = seal
        self._control, self._data = lanes
        self._arrivals = arrivals
        self._room = room_bytes
        self._ask_s = ask_s
        self._transmit = transmit
        self._tally = tally
        self._free_bytes = 0
        self._lossy_until = 0

    @property
    def is_lossy(self) -> bool:
        return self.sent < self._lossy_until

    def note_loss(self) -> None:
        """Learn that the link has lost or reordered something, in either direction."""
        self._lossy_until = self.sent + _LOSSY_DATAGRAMS

    def flush(self, limit: RateLimit | None, now: float) -> float:
        """Send all that may go now. Returns when more may, if no acknowledgement comes first."""
        burst: list[Segment] = []
        release_at = self._fill(burst, self._control, None, now)
        if not self._control.waiting_bytes:
            release_at = self._fill(burst, self._data, limit, now)
        if burst:
            last = burst.pop()
            # A first burst may take long to cross a narrow path, which must not seem silent then.
            is_first = not self.congestion.speed.delivered
            for segment in burst:
                self._launch(segment, PROMPT if is_first and segment.is_paced else 0, now)
            asks = self.is_lossy or (last.is_paced and (is_first or not self._can_wait(now)))
            self._launch(last, PROMPT if asks else 0, now)
        return release_at

    def send_bare(self, flags: int, now: float) -> None:
        """Send an acknowledgement, or with PROMPT a probe."""
        self._emit(flags, 0, NO_SEGMENT, now)

    def signal(self, encoded: bytes, now: float) -> None:
        self._emit(SIGNAL, 0, encoded, now)

    def take_acks(self, acks: bytes, now: float) -> bool:
        """Let go of what has arrived. Returns whether anything waits to be sent, or may be lost.

        Raises ValueError if `acks` make no sense.
        """
        arrived, round_trip_s = self.recovery.take(acks, self.sent, now)
        if round_trip_s is not None:
            self.recovery.round_trip.sample(round_trip_s)
            self.congestion.on_round_trip(round_trip_s, now)
        paced_bytes = 0
        for segment in arrived:
            if segment.flags & DATA:
                self._tally.acked_bytes += len(segment.encoded)
            if segment.is_paced:
                paced_bytes += len(segment.encoded) + OVERHEAD_BYTES
            else:
                self._free_bytes -= len(segment.encoded)
        if paced_bytes:
            last = arrived[-1]
            crossing_s = max(now - last.sent_at - self.congestion.delay.least_s, _FINEST_S)
            suited_bytes = int(len(last.encoded) * _LONGEST_DATAGRAM_S / crossing_s)
            self.suited_bytes = max(self.suited_bytes, suited_bytes)
            self.congestion.on_acked(paced_bytes, last.sent_at, now)
        waiting_bytes = self._control.waiting_bytes + self._data.waiting_bytes
        return bool(self.recovery.overtaken or waiting_bytes)

    def requeue_lost(self, now: float) -> list[Segment]:
        """Queue again what is known to be lost, and return it."""
        lost = self.recovery.take_lost(now)
        for segment in lost:
            segment.losses += 1
            self._tally.lost += 1
            if segment.is_paced:
                size = len(segment.encoded) + OVERHEAD_BYTES
                self.congestion.on_lost(size, segment.sent_at, now)
            self._requeue(segment, now)
            self.note_loss()
        return lost

    def requeue_overdue(self, now: float) -> list[Segment]:
        """On a lossy link, resend unpaced control with a probe. That saves a round trip."""
        overdue = self.recovery.take_overdue(now) if self.is_lossy else []
        for segment in overdue:
            self._requeue(segment, now)
        return overdue

    def _can_wait(self, now: float) -> bool:
        """Whether so little is being sent that one acknowledgement may serve several bursts."""
        congestion = self.congestion
        return not (
            self._data.waiting_bytes
            or self._control.waiting_bytes
            or 4 * congestion.flight_bytes > congestion.window_bytes
            or now >= self.recovery.last_asked_at + self._ask_s
        )

    def _requeue(self, segment: Segment, now: float) -> None:
        self._tally.resent += 1
        if not segment.is_paced:
            self._free_bytes -= len(segment.encoded)
        (self._data if segment.flags & DATA else self._control).resend(segment, now)

    def _fill(
        self, burst: list[Segment], outbox: Outbox, limit: RateLimit | None, now: float
    ) -> float:
        """Move what may go from `outbox` to `burst`. Returns when the next segment may."""
        congestion, is_data = self.congestion, outbox is self._data
        while segment := outbox.peek():
            size = len(segment.encoded)
            if limit and (release_at := limit.release_at(segment)) > now:
                congestion.on_idle(now)
                self._tally.hold(Hold.RATE_LIMIT, now)
                return release_at
            segment.is_paced = is_data or 0 < self._free_bytes > _FREE_BYTES - size
            if segment.is_paced:
                if (release_at := congestion.release_at(size + OVERHEAD_BYTES, now)) > now:
                    if self._data.waiting_bytes:
                        self._tally.hold(Hold.CONGESTION, now)
                    return release_at
                congestion.on_sent(size + OVERHEAD_BYTES, now)
            else:
                self._free_bytes += size
            if limit:
                limit.on_sent(segment, now)
            burst.append(outbox.pop())
        if is_data:
            congestion.on_idle(now)
            self._tally.hold(Hold.APP_LIMITED, now)
        return math.inf

    def _launch(self, segment: Segment, prompt: int, now: float) -> None:
        segment.number, segment.sent_at = self.sent + 1, now
        self.recovery.flight.append(segment)
        self._emit(segment.flags | prompt, segment.sequence, segment.encoded, now)

    def _emit(self, flags: int, sequence: int, encoded: bytes, now: float) -> None:
        self.sent = number = self.sent + 1
        self._tally.sent += 1
        if flags & PROMPT:
            self.recovery.ask(number, now)
        arrivals = self._arrivals
        acks = arrivals.acks()
        if len(acks) + len(encoded) <= self._room:
            arrivals.is_owed = False
        else:
            acks = b""
        seal, transmit = self._seal, self._transmit
        datagram = seal.build(flags, number, sequence, acks, encoded)
        assert arrivals.origin is not None
        transmit(seal.link, datagram, arrivals.origin)
