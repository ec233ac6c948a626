"""One end of a link, through all its sessions. It joins the parts, and keeps their time.

    handshake.py    agrees on a session and its keys
    addresses.py    knows where the far end is
    sender.py       sends the lanes' segments, as recovery.py, congestion.py and pacing.py allow
    receiver.py     refuses replays, and hands messages up in order
    liveness.py     says when to probe, and when the link has failed

A session ends when the tail finds the link down, or when either end restarts or says goodbye.
Both ends then empty their lanes.
"""

import math
from typing import NamedTuple

from ncnode.link.addresses import PeerAddresses
from ncnode.link.counts import Hold, LinkCounts, SendTally
from ncnode.link.endpoint import Endpoint, LinkChange
from ncnode.link.handshake import Handshake, SessionTerms
from ncnode.link.lanes import Lane, Outbox
from ncnode.link.liveness import Pulse, backed_off_s
from ncnode.link.receiver import Receiver
from ncnode.link.rtt import RttEstimator
from ncnode.link.sender import LinkState, Sender
from ncnode.link.sizing import DatagramSizing
from ncnode.model.config import Address, LinkConfig
from ncnode.wire.datagram import (
    BACKWARD,
    FIELDS,
    NO_SEGMENT,
    NO_SESSION,
    PROMPT,
    SIGNAL,
    Drop,
    LinkRuleError,
)
from ncnode.wire.greetings import Hello, Knock, Welcome
from ncnode.wire.signals import (
    SIGNAL_CODEC,
    Goodbye,
    PathChallenge,
    PathResponse,
    Recovered,
    Repair,
)


class Session(NamedTuple):
    terms: SessionTerms
    sender: Sender
    receiver: Receiver


class Channel:
    """Feed it with `handle` and `send`, and `poll` it once its `deadline` has come."""

    def __init__(self, link: LinkConfig, share: float, endpoint: Endpoint, now: float) -> None:
        """`share` is as in `CongestionController`."""
        self.link = link.id
        self.outgoing = link.outgoing
        self.session: Session | None = None
        self.pulse = Pulse(endpoint.timers, now)
        self.rtt = RttEstimator(endpoint.timers.silence_s)
        """That of the latest session."""
        self.watched = False
        """Keep probing, because feedback that data depends on must cross this link."""
        sizing = DatagramSizing(endpoint.datagram_bytes)
        lanes = Outbox(sizing.room_bytes), Outbox(sizing.data_room_bytes)
        addresses = PeerAddresses(link.address)
        self.state = LinkState(endpoint, addresses, sizing, SendTally(), *lanes, share)
        self._endpoint = endpoint
        self._handshake = Handshake(link.id, link.outgoing, endpoint)
        self._knock_at = math.inf if link.outgoing else now
        self.wake()

    @property
    def deserted_at(self) -> float:
        """A tail probes even an idle link. By this time, the head has missed two such probes."""
        return self.pulse.heard_at + 2 * (self._endpoint.timers.calm_s + self.rtt.pto_s)

    def send(self, lane: Lane, encoded: bytes, payload_bytes: int, now: float) -> None:
        """Queue a message, which leaves at the next poll. A link that is down drops it."""
        state = self.state
        if (
            self.pulse.alive
            and (self.outgoing or self.session)
            and not state.sizing.black_hole_bytes
        ):
            outbox = state.data if lane is Lane.DATA else state.control
            outbox.put(lane, encoded, payload_bytes, now)
            self.wake()

    def say_goodbye(self, now: float) -> None:
        """End the session, and tell the far end so."""
        if self.session:
            self.session.sender.signal(Goodbye(), now)
        self._end_session(now)

    def counts(self, now: float) -> LinkCounts:
        min_rtt_s = self.session.sender.congestion.delay.min_rtt_s if self.session else 0.0
        return self.state.tally.read(
            self.state.data.waiting_bytes, self.rtt.smoothed_s, min_rtt_s, now
        )

    def handle(self, datagram: bytes, origin: Address, now: float) -> Drop | None:
        """Take in an untrusted datagram with this link's header, or say why it was dropped."""
        _, flags, name, number, sequence = FIELDS.unpack_from(datagram)
        if bool(flags & BACKWARD) != self.outgoing:
            return Drop.FOREIGN
        if name == NO_SESSION:
            return self._on_greeting(datagram, origin, now)
        if not self.session or name != self.session.terms.seal.session:
            return Drop.STALE
        _, sender, receiver = self.session
        expected = receiver.numbers.largest + 1
        if isinstance(opened := receiver.open(datagram, flags, number, sequence), Drop):
            return opened
        was_asking = sender.recovery.asked_at is not None or not self.pulse.alive
        if number != expected:
            sender.note_loss()
            self.state.tally.missed += max(number - expected, -1)
        if number >= expected and (
            challenge := self.state.addresses.note_origin(origin, self.rtt.pto_s, now)
        ):
            sender.signal(challenge, now, origin)
        (acks, segment), drop = opened, None
        try:
            if acks:
                self._on_acks(sender, acks, now)
            if flags & SIGNAL:
                drop = self._on_signal(self.session, segment, origin, now)
            elif segment != NO_SEGMENT:
                drop = receiver.deliver(flags, sequence, segment, now)
        except LinkRuleError:
            # The far end has broken the link's own rules, and only a new session can mend that.
            self._restart(now)
            return Drop.MALFORMED
        if receiver.recovered:
            sender.signal(Recovered(tuple(receiver.recovered), number), now)
            receiver.recovered.clear()
        # Otherwise the datagram can only have postponed the deadline, and an early one is harmless.
        if was_asking or receiver.numbers.is_ack_owed or sender.has_work:
            self.wake()
        return drop

    def wake(self) -> None:
        """Ask to be polled at once."""
        self.deadline = -math.inf
        self._endpoint.wake()

    def poll(self, now: float) -> None:
        """Emit whatever may leave now, and set the next `deadline`."""
        if self.session and self.session.sender.recovery.loss_time <= now:
            self._requeue_lost(self.session.sender, now)
        deadline = self._flush(now)
        if now >= (probe_at := self._probe_at()):
            self._probe(now)
            deadline, probe_at = self._flush(now), self._probe_at()
        if now >= self._knock_at:
            self._knock(now)
        self.deadline = min(deadline, probe_at, self._knock_at)

    def _flush(self, now: float) -> float:
        if not self.session:
            return math.inf
        _, sender, receiver = self.session
        release_at = sender.flush(now)
        if receiver.numbers.is_ack_owed:
            sender.send_bare(0, now)
        return min(release_at, sender.recovery.loss_time)

    def _on_acks(self, sender: Sender, acks: bytes, now: float) -> None:
        pulse, acked_before = self.pulse, sender.recovery.largest_acked
        sender.on_acks(acks, now)
        # Only a new acknowledgement shows life, because a link may fail in one direction alone.
        if sender.recovery.largest_acked > acked_before:
            pulse.heard_at, self.state.sizing.black_hole_bytes = now, 0
            if (pulse.probes or not pulse.alive) and pulse.answer(self.rtt.smoothed_s, now):
                self._report("up", now, pulse.slow_s)

    def _on_signal(
        self, session: Session, encoded: bytes, origin: Address, now: float
    ) -> Drop | None:
        try:
            signal = SIGNAL_CODEC.decode(encoded)
        except ValueError:
            return Drop.MALFORMED
        match signal:
            case Goodbye():
                self._fail("mtu" if signal.black_hole else "goodbye", now)
            case PathChallenge():
                session.sender.signal(PathResponse(signal.token), now, origin)
            case PathResponse():
                self.state.addresses.validate(signal)
            case Repair():
                return session.receiver.repair(signal, now)
            case Recovered():
                session.sender.on_recovered(signal.sequences)
        return None

    # Sessions.

    def _on_greeting(self, datagram: bytes, origin: Address, now: float) -> Drop | None:
        handshake, session = self._handshake, self.session
        match greeting := handshake.read(datagram):
            case Knock():
                self._emit(handshake.hello(session and session.terms, now), origin)
            case Welcome():
                if terms := handshake.take_welcome(greeting, now):
                    self.pulse.greet(greeting.clock_us / 1e6, now)
                    self._emit(handshake.hello(terms, now), origin)
                    self._begin_session(terms, origin, now)
            case Hello() if session and greeting.session_nonces == session.terms.nonces:
                session.receiver.numbers.is_ack_owed = True
                self.wake()
            case Hello():
                if terms := handshake.take_hello(greeting):
                    self._begin_session(terms, origin, now)
                else:
                    self._emit(handshake.welcome(greeting), origin)
            case drop:
                return drop
        return None

    def _begin_session(self, terms: SessionTerms, origin: Address, now: float) -> None:
        if self.session:
            self._restart(now)
        receiver = Receiver(terms.seal, self._endpoint.listener)
        sender = Sender(terms, self.state, receiver.numbers, now)
        self.session, self.rtt = Session(terms, sender, receiver), sender.rtt
        self.state.addresses.current, self.pulse.heard_at = origin, now
        sender.send_bare(PROMPT, now)
        self.wake()

    def _end_session(self, now: float, has_failed: bool = False) -> None:
        state, self.session = self.state, None
        state.tally.hold(Hold.APP_LIMITED, now)
        state.sizing.on_session_ended(has_failed)
        state.control, state.data = Outbox(state.sizing.room_bytes), Outbox(state.data.room_bytes)
        self.wake()

    def _restart(self, now: float) -> None:
        self._end_session(now)
        if self.pulse.alive:
            self._report("restarted", now)

    def _fail(self, reason: str, now: float) -> None:
        self._end_session(now, has_failed=reason != "goodbye")
        if self.pulse.alive:
            if self.outgoing:
                self.pulse.fail(now)
            self._report("down", now, (now - self.pulse.heard_at) * (reason == "silence"), reason)

    def _requeue_lost(self, sender: Sender, now: float) -> None:
        sender.requeue_lost(now)
        if self.state.sizing.black_hole_bytes:
            sender.signal(Goodbye(black_hole=True), now)
            self._fail("mtu", now)

    # Probes.

    def _probe(self, now: float) -> None:
        pulse = self.pulse
        if self.outgoing and pulse.alive and pulse.has_expired(self._patience_s(), now):
            self._fail("silence", now)
        session = self.session
        if self.outgoing and (
            pulse.probes or not (session and session.sender.recovery.largest_acked)
        ):
            # The head may have restarted, or missed the last Hello. Then it reads nothing else.
            self._greet(self._handshake.hello(session and session.terms, now))
        if session:
            session.sender.requeue_overdue(now)
            session.sender.flush(now)
            session.sender.send_bare(PROMPT, now)
        pulse.probe(self.rtt.pto_s, bool(session and session.sender.is_lossy), now)

    def _probe_at(self) -> float:
        pulse, timers, pto_s = self.pulse, self._endpoint.timers, self.rtt.pto_s
        if not self.session:
            return pulse.next_probe_at(timers.boot_s, pto_s) if self.outgoing else math.inf
        recovery = self.session.sender.recovery
        if (asked_at := recovery.asked_at) is not None:
            again_at = pulse.next_probe_at(self._patience_s(), pto_s) if pulse.probes else 0.0
            return max(asked_at + pto_s, again_at)
        if not pulse.alive:
            return pulse.next_probe_at(timers.calm_s, pto_s)
        probe_at = math.inf
        if self.outgoing:
            probe_at = pulse.heard_at + (timers.silence_s / 2 if self.watched else timers.calm_s)
        if recovery.flight:
            wait_s = timers.silence_s / 4 if recovery.is_urgent else timers.reply_s
            probe_at = min(probe_at, recovery.flight[0].sent_at + pto_s + wait_s)
        return probe_at

    def _patience_s(self) -> float:
        timers, state = self._endpoint.timers, self.state
        if not self.session:
            return timers.boot_s
        is_waiting = state.control.is_urgent or state.data.waiting_bytes
        is_urgent = self.watched or is_waiting or self.session.sender.recovery.is_urgent
        return timers.silence_s if is_urgent else timers.calm_s

    def _knock(self, now: float) -> None:
        """A tail that is not heard from may not know where its head is."""
        self._knock_at = self.deserted_at
        if now >= self._knock_at or not self.session:
            self._greet(self._handshake.knock())
            silent_s = now - self.pulse.heard_at
            self._knock_at = now + backed_off_s(self._endpoint.timers.calm_s, silent_s)

    def _greet(self, greeting: bytes) -> None:
        for address in self.state.addresses.known:
            self._emit(greeting, address)

    def _emit(self, datagram: bytes, to: Address) -> None:
        self._endpoint.emit(self.link, datagram, to)

    def _report(self, change: str, now: float, silent_s: float = 0.0, reason: str = "") -> None:
        self._endpoint.listener.on_link_change(LinkChange(self.link, change, silent_s, reason), now)
