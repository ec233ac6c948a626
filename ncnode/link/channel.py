"""One end of a unit link, through all its sessions. It joins the parts, and keeps their time.

    handshake.py    agrees on a session and its keys
    arrivals.py     refuses replays, and makes the acknowledgements
    lanes.py        orders, splits and joins messages
    sender.py       sends them, as recovery.py, congestion.py and pacing.py allow
    liveness.py     says when to probe, and when the link has failed

Within a session no message is lost. A session ends when the tail finds the link down, or either end
restarts, and then both ends empty their lanes.
"""

import math
from functools import partial

from ncnode.link.arrivals import Arrivals
from ncnode.link.congestion import Congestion
from ncnode.link.counts import Hold, LinkCounts, SendTally
from ncnode.link.endpoint import Endpoint, LinkChange
from ncnode.link.handshake import Agreement, Handshake
from ncnode.link.lanes import Inbox, Lane, Outbox
from ncnode.link.liveness import Pulse
from ncnode.link.pacing import RateLimit
from ncnode.link.recovery import Recovery
from ncnode.link.round_trip import RoundTrip
from ncnode.link.sender import MAX_LOSSES, Sender
from ncnode.model.config import DEFAULT_SYMBOL_BYTES, MTU_DATAGRAM_BYTES, Address, LinkConfig
from ncnode.wire.codec import Codec
from ncnode.wire.datagram import (
    BACKWARD,
    DATA,
    FIELDS,
    NO_SEGMENT,
    NO_SESSION,
    OVERHEAD_BYTES,
    PROMPT,
    SIGNAL,
    Drop,
)
from ncnode.wire.greetings import Hello, Knock, Welcome
from ncnode.wire.keys import Seal
from ncnode.wire.signals import SIGNALS, Goodbye, Signal

_SIGNALS = Codec[Signal](SIGNALS)
_CAUTION = 4
_FIRST_ROOM_BYTES = DEFAULT_SYMBOL_BYTES + 512
_AT_ONCE = -math.inf
_read_fields = FIELDS.unpack_from


class Channel:
    """Feed it with `handle` and `send`, and `poll` it once its `deadline` has come.

    The deadline may be early, never late. A loss-free wave only ever postpones it, and so passes
    without a poll.
    """

    def __init__(self, link: LinkConfig, share: float, endpoint: Endpoint, now: float) -> None:
        """`share` is as in `Congestion`."""
        self.link = link.id
        self.outgoing = link.outgoing
        self.deadline = now
        self.pulse = Pulse(endpoint.timers, now)
        self.round_trip = RoundTrip(endpoint.timers.silence_s)
        self.limit: RateLimit | None = None
        self.watched = False
        """Keep probing, because feedback that data depends on must cross this link."""
        self.tally = SendTally()
        self.peer_features: tuple[str, ...] = ()
        self.seal: Seal | None = None
        self.sender: Sender | None = None
        self._endpoint = endpoint
        self._listener = endpoint.listener
        self._inward = BACKWARD if link.outgoing else 0
        self._share = share
        self._arrivals = Arrivals(link.address)
        self._handshake = Handshake(link.id, link.outgoing, endpoint)
        self._knock_at = math.inf if link.outgoing else now
        self._room_bytes = endpoint.datagram_bytes - OVERHEAD_BYTES
        self._least_room_bytes = min(self._room_bytes, _FIRST_ROOM_BYTES)
        self._has_failed = False
        self._end_session(now)

    @property
    def address(self) -> Address | None:
        """Where the far end's newest authentic datagram came from."""
        return self._arrivals.origin

    @property
    def data_room_bytes(self) -> int:
        """The longest segment of data. One that held a slow link for long would silence it."""
        suited_bytes = self.sender.suited_bytes if self.sender else 0
        if self._has_failed:
            suited_bytes //= _CAUTION
        return min(max(suited_bytes, self._least_room_bytes), self._room_bytes)

    @property
    def deserted_at(self) -> float:
        """A tail probes even an idle link. By this time, the head has missed two such probes."""
        return self.pulse.heard_at + 2 * (self._endpoint.timers.calm_s + self.round_trip.timeout_s)

    def send(self, lane: Lane, encoded: bytes, payload_bytes: int, now: float) -> None:
        """Queue a message, which leaves at the next poll. A link that is down drops it."""
        if self.pulse.alive if self.outgoing else self.sender:
            self.outboxes[lane is Lane.DATA].put(lane, encoded, payload_bytes, now)
            self.poll_by(_AT_ONCE)

    def say_goodbye(self, now: float) -> None:
        """End the session, and tell the far end so."""
        if self.sender and "goodbye" in self.peer_features:
            self.sender.signal(_SIGNALS.encode(Goodbye()), now)
        self._end_session(now)

    def set_address(self, address: Address | None) -> None:
        self._arrivals.origin = address or self.address

    def counts(self, now: float) -> LinkCounts:
        tally = self.tally
        return LinkCounts(
            acked_bytes=tally.acked_bytes,
            sent=tally.sent,
            lost=tally.lost,
            resent=tally.resent,
            waiting_bytes=self.outboxes[1].waiting_bytes,
            congested_s=tally.held_s(Hold.CONGESTION, now),
            rate_limited_s=tally.held_s(Hold.RATE_LIMIT, now),
            smoothed_rtt_s=self.round_trip.mean_s,
            min_rtt_s=self.sender.congestion.delay.least_s if self.sender else 0.0,
        )

    def handle(self, datagram: bytes, origin: Address, now: float) -> Drop | None:
        """Take in an untrusted datagram with this link's header, or say why it was dropped."""
        _, flags, session, number, sequence = _read_fields(datagram)
        seal, sender = self.seal, self.sender
        if flags & BACKWARD != self._inward:
            return Drop.FOREIGN
        if seal is None or sender is None or session != seal.session:
            return self._handle_stranger(session, number, datagram, origin, now)
        opened = seal.open(datagram, number)
        if opened is None:
            return Drop.DAMAGED
        acks, segment = opened
        inbox, arrivals = self._inboxes[1 if flags & DATA else 0], self._arrivals
        if inbox.is_full and sequence > inbox.awaited:
            return Drop.OVERFLOW
        if number == arrivals.highest + 1:
            arrivals.highest, arrivals.origin = number, origin
        elif arrivals.add(number):
            sender.note_loss()
            if number == arrivals.highest:
                arrivals.origin = origin
        else:
            return Drop.REPLAYED
        if flags & PROMPT:
            arrivals.is_owed = True
            self.poll_by(_AT_ONCE)
        if acks and not self._take_acks(sender, acks, now):
            return self._refuse(now)
        if flags & SIGNAL:
            return self._on_signal(segment, now)
        if segment == NO_SEGMENT:
            return None
        return self._deliver(inbox, sequence, flags, segment, now)

    def poll_by(self, deadline: float) -> None:
        """Bring the deadline forward, unless it is as early already."""
        if deadline < self.deadline:
            self.deadline = deadline
            self._endpoint.poll_by(deadline)

    def poll(self, now: float) -> None:
        """Emit whatever may leave now, and set the next `deadline`."""
        if self.sender and self.sender.recovery.next_loss_at <= now:
            self._requeue_lost(self.sender, now)
        if now >= self._probe_at():
            self._probe(now)
        deadline = math.inf
        if sender := self.sender:
            self.outboxes[1].room_bytes = self.data_room_bytes
            deadline = min(sender.flush(self.limit, now), sender.recovery.next_loss_at)
            if self._arrivals.is_owed:
                sender.send_bare(0, now)
        if now >= self._knock_at:
            self._knock(now)
        self.deadline = min(deadline, self._probe_at(), self._knock_at)

    def _on_signal(self, encoded: bytes, now: float) -> Drop | None:
        try:
            _SIGNALS.decode(encoded)
        except ValueError:
            return Drop.MALFORMED
        self._fail("goodbye", 0.0, now)
        return None

    def _deliver(
        self, inbox: Inbox, sequence: int, flags: int, segment: bytes, now: float
    ) -> Drop | None:
        """Give the layer above the messages that a segment completes."""
        try:
            messages = inbox.take(sequence, flags, segment)
        except ValueError:
            return self._refuse(now)
        drop, listener = None, self._listener
        if sequence > inbox.awaited and flags & DATA:
            inbox.offer_early(sequence, partial(listener.on_early, self.link, now=now))
        for encoded in messages:
            drop = listener.on_message(self.link, encoded, now) or drop
        return drop

    def _refuse(self, now: float) -> Drop:
        """The far end has broken the link's own rules, and only a new session can mend that."""
        self._restart(now)
        return Drop.MALFORMED

    def _take_acks(self, sender: Sender, acks: bytes, now: float) -> bool:
        """False if they make no sense."""
        recovery, pulse = sender.recovery, self.pulse
        acked_before = recovery.acked
        try:
            if sender.take_acks(acks, now):
                self.poll_by(_AT_ONCE)
        except ValueError:
            return False
        # Only a new acknowledgement shows life: a link may fail in one direction alone.
        if recovery.acked > acked_before:
            if pulse.probes or not pulse.alive:
                self._take_answer(now)
            pulse.heard_at = now
        return True

    def _take_answer(self, now: float) -> None:
        self.poll_by(_AT_ONCE)
        if self.pulse.answer(self.round_trip.mean_s, now):
            self._report("up", self.pulse.slow_s, now)

    def _handle_stranger(
        self, session: int, number: int, datagram: bytes, origin: Address, now: float
    ) -> Drop | None:
        """A greeting, the first datagram of a session that was offered, or one of none."""
        if session != NO_SESSION:
            agreement = self._handshake.offered(session)
            if not agreement:
                return Drop.STALE
            if not agreement.seal.open(datagram, number):
                return Drop.DAMAGED
            self._handshake.conclude()
            if self.seal:
                self._restart(now)
            self._begin_session(agreement, origin, now)
            return self.handle(datagram, origin, now)
        match greeting := self._handshake.read(datagram):
            case Hello():
                self._on_hello(greeting, origin, now)
            case Welcome():
                return self._on_welcome(greeting, origin, now)
            case Knock():
                # A replay may come from anywhere, so only the answer to this moves the address.
                self._emit(self._hello(now), origin)
            case drop:
                return drop
        return None

    def _on_hello(self, hello: Hello, origin: Address, now: float) -> None:
        if self.seal and hello.known_session == self.seal.session:
            self._arrivals.is_owed = True
            self.poll_by(_AT_ONCE)
        elif not self._handshake.offered(hello.known_session):
            self._emit(self._handshake.welcome(hello, now), origin)

    def _on_welcome(self, welcome: Welcome, origin: Address, now: float) -> Drop | None:
        agreement = self._handshake.take_welcome(welcome)
        if not agreement:
            return None  # Every Hello that was still on its way has an answer too.
        if self.seal:
            self._restart(now)
        self.pulse.greet(agreement.asked_at, now)
        self._begin_session(agreement, origin, now)
        return None

    def _begin_session(self, agreement: Agreement, origin: Address, now: float) -> None:
        endpoint, round_trip_s = self._endpoint, max(0.0, now - agreement.asked_at)
        self._arrivals.origin, self.seal, self.pulse.heard_at = origin, agreement.seal, now
        self.round_trip = RoundTrip(endpoint.timers.silence_s)
        self.round_trip.sample(round_trip_s)
        self.peer_features = agreement.peer_features
        socket_bytes = max(agreement.peer_window_bytes, 1)
        first_bytes = self._least_room_bytes + OVERHEAD_BYTES
        self.sender = Sender(
            agreement.seal,
            self.outboxes,
            self._arrivals,
            Recovery(self.round_trip),
            Congestion(first_bytes, socket_bytes, self._share, round_trip_s, now),
            self._room_bytes,
            endpoint.timers.ask_s,
            endpoint.emit,
            self.tally,
        )
        # This shows the head that its offer was taken up, and gives each end a second sample.
        self.sender.send_bare(PROMPT, now)
        self.poll_by(_AT_ONCE)

    def _end_session(self, now: float) -> None:
        self.tally.hold(Hold.APP_LIMITED, now)
        self.seal = self.sender = None
        self.outboxes = Outbox(self._room_bytes), Outbox(self._least_room_bytes)
        self._inboxes = Inbox(), Inbox()
        self._arrivals = Arrivals(self.address)
        self.poll_by(_AT_ONCE)

    def _restart(self, now: float) -> None:
        self._end_session(now)
        if self.pulse.alive:
            self._report("restarted", 0.0, now)

    def _requeue_lost(self, sender: Sender, now: float) -> None:
        for segment in sender.requeue_lost(now):
            if segment.losses >= MAX_LOSSES:
                # Probes get through and this never does, as when an MTU is too small.
                self._handshake.padded_bytes = len(segment.encoded) + OVERHEAD_BYTES
                self._fail("mtu", 0.0, now)
                return

    def _fail(self, reason: str, silent_s: float, now: float) -> None:
        if reason != "goodbye":
            self._has_failed = True
            self._least_room_bytes = min(self._room_bytes, MTU_DATAGRAM_BYTES - OVERHEAD_BYTES)
        self._end_session(now)
        if self.pulse.alive:
            if self.outgoing:
                self.pulse.fail(now)
            self._listener.on_link_change(LinkChange(self.link, "down", silent_s, reason), now)

    def _probe(self, now: float) -> None:
        pulse = self.pulse
        if self.outgoing and pulse.alive and pulse.has_expired(self._patience_s(), now):
            self._fail("silence", now - pulse.heard_at, now)
        if sender := self.sender:
            sender.requeue_overdue(now)
            sender.flush(self.limit, now)
            sender.send_bare(PROMPT, now)
        if self.outgoing and (pulse.probes or not sender):
            # The head may have restarted, and then it can read nothing else.
            self._emit(self._hello(now), self.address)
        pulse.probe(self.round_trip.timeout_s, bool(sender and sender.is_lossy), now)

    def _probe_at(self) -> float:
        pulse, timers, timeout_s = self.pulse, self._endpoint.timers, self.round_trip.timeout_s
        if not self.sender:
            return pulse.next_probe_at(self._patience_s(), timeout_s) if self.outgoing else math.inf
        recovery = self.sender.recovery
        if (asked_at := recovery.asked_at) is not None:
            again_at = pulse.next_probe_at(self._patience_s(), timeout_s) if pulse.probes else 0.0
            return max(asked_at + timeout_s, again_at)
        if not pulse.alive:
            return pulse.next_probe_at(timers.calm_s, timeout_s)
        probe_at = math.inf
        if self.outgoing:
            probe_at = pulse.heard_at + (timers.silence_s / 2 if self.watched else timers.calm_s)
        if recovery.flight:
            wait_s = timers.silence_s / 4 if recovery.is_urgent else timers.reply_s
            probe_at = min(probe_at, recovery.flight[0].sent_at + timeout_s + wait_s)
        return probe_at

    def _patience_s(self) -> float:
        timers = self._endpoint.timers
        if not self.sender:
            return timers.boot_s
        is_urgent = (
            self.watched
            or self.sender.recovery.is_urgent
            or any(outbox.is_urgent for outbox in self.outboxes)
        )
        return timers.silence_s if is_urgent else timers.calm_s

    def _knock(self, now: float) -> None:
        """A tail that is not heard from may not know where its head is."""
        self._knock_at = self.deserted_at
        if now >= self._knock_at or not self.sender:
            self._emit(self._handshake.knock(), self.address)
            self._knock_at = now + self._endpoint.timers.calm_s

    def _hello(self, now: float) -> bytes:
        return self._handshake.hello(self.seal.session if self.seal else NO_SESSION, now)

    def _emit(self, datagram: bytes, to: Address | None) -> None:
        if to:
            self._endpoint.emit(self.link, datagram, to)

    def _report(self, change: str, silent_s: float, now: float) -> None:
        self._listener.on_link_change(LinkChange(self.link, change, silent_s), now)
