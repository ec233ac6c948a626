"""One end of a unit link: a reliable, windowed channel that also notices silence.

Acknowledgements name datagrams, not segments, and ride on whatever goes the other way. A receiver
sends one on its own only when asked. So a wave's reply acknowledges its pilots, the next wave
acknowledges the reply, and a loss-free wave costs two datagrams a link.

Only the tail judges whether a link is alive. That is enough: of the failed links on any path from
the source, the first has a tail that can still report.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ncnode.protocol.datagram import (
    BACKWARD,
    DATA,
    NO_SEGMENT,
    OVERHEAD_BYTES,
    PROMPT,
    Drop,
    Header,
    Seal,
)
from ncnode.protocol.lanes import Encoded, Inbox, Outbox, Segment
from ncnode.protocol.timers import Pulse, RoundTrip, Timers

_ACK_BITS = 64
_ACK_MASK = (1 << _ACK_BITS) - 1
_LOSSY_DATAGRAMS = 256
"""After a sign of loss, this many datagrams each ask for a prompt acknowledgement."""


@dataclass(frozen=True, slots=True)
class Endpoint:
    """What all the channels of one node share."""

    seal: Seal
    boot: int
    timers: Timers
    datagram_bytes: int
    window_bytes: int


class Channel:
    """Feed it with `admit`, `receive` and `send`; then `poll` it, and again at its `deadline`."""

    def __init__(
        self,
        link: int,
        outgoing: bool,
        endpoint: Endpoint,
        on_change: Callable[[int, str, float], None],
        now: float,
    ) -> None:
        self.link = link
        self.outgoing = outgoing
        self.round_trip = RoundTrip()
        self.pulse = Pulse(endpoint.timers, self.round_trip, now)
        self.deadline = now
        self.bytes_per_s: float | None = None
        self.resent = 0
        self._endpoint = endpoint
        self._on_change = on_change
        self._direction = 0 if outgoing else BACKWARD
        self._peer_boot = 0
        self._peer_window_bytes = 0
        self._sent = 0
        self._acked = 0
        self._received = 0
        self._received_bits = 0
        self._asked_at: dict[int, float] = {}
        self._lossy_until = 0
        self._owes_ack = False
        self.enter(0)

    def enter(self, epoch: int) -> None:
        """Start `epoch` with empty lanes."""
        room_bytes = self._endpoint.datagram_bytes - OVERHEAD_BYTES
        self.watched = False
        """Keep probing, because feedback that data depends on must cross this link."""
        self._epoch = epoch
        self._broken = False
        self._control, self._data = Outbox(0, room_bytes), Outbox(DATA, room_bytes)
        self._inboxes = {0: Inbox(), DATA: Inbox()}
        self._flight: dict[int, Segment] = {}

    @property
    def backlog(self) -> int:
        """Data segments that wait to leave."""
        return len(self._data.waiting)

    def send(self, encoded: Encoded, payload_bytes: int, urgent: bool, now: float) -> None:
        """Queue a message. One with a payload takes the data lane."""
        if not self._broken:
            (self._data if payload_bytes else self._control).put(
                encoded, payload_bytes, urgent, now
            )

    def admit(self, header: Header, now: float) -> Drop | None:
        """Take in the header of an authentic datagram, or say why it must be dropped."""
        _, flags, boot, number, peer_boot, _, acked, acked_bits, window_bytes, _ = header
        if boot != self._peer_boot:
            if boot < self._peer_boot:
                return Drop.STALE
            self._meet(boot)
        if number == self._received + 1:
            self._received = number
            self._received_bits = (self._received_bits << 1 | 1) & _ACK_MASK
        elif not self._admit_out_of_turn(number):
            return Drop.REPLAYED
        if flags & PROMPT:
            self._owes_ack = True
        if peer_boot != self._endpoint.boot:
            # The answer tells the peer our boot. Until it knows that, it is only saying hello.
            return Drop.STALE if peer_boot else None
        self._peer_window_bytes = window_bytes
        pulse = self.pulse
        pulse.heard_at = now
        if pulse.probes:
            was_alive = pulse.alive
            pulse.answer(now)
            if pulse.alive and not was_alive:
                self._on_change(self.link, "up", 0.0)
        if self._flight or self._asked_at:
            self._take_ack(acked, acked_bits, now)
        return None

    def receive(self, header: Header, segment: Encoded) -> list[Encoded] | Drop:
        """The messages that an admitted datagram's segment completes."""
        if header.epoch != self._epoch or self._broken:
            return Drop.STALE
        return self._inboxes[header.flags & DATA].take(header.sequence, header.flags, segment)

    def poll(self, now: float, emit: Callable[[int, bytes], None]) -> None:
        """Emit whatever may leave now, and set the next `deadline`."""
        probe = now >= self.deadline and self._handle_timers(now)
        sent_before = self._sent
        paced_until = math.inf
        if self._peer_window_bytes and self.pulse.alive:
            if self._control.waiting:
                self._drain(self._control, None, probe, now, emit)
            if self._data.waiting:
                paced_until = self._drain(self._data, self.bytes_per_s, probe, now, emit)
        if self._sent == sent_before and (probe or self._owes_ack):
            self._emit(PROMPT if probe else 0, 0, NO_SEGMENT, now, emit)
        self.deadline = min(paced_until, self._probe_at())

    def _meet(self, boot: int) -> None:
        """Start afresh with a neighbour that is new, or has restarted and forgotten everything."""
        lanes: list[Outbox | Inbox] = [self._control, self._data, *self._inboxes.values()]
        self._peer_boot, self._received, self._received_bits = boot, 0, 0
        self._peer_window_bytes = 0
        if any(lane.used for lane in lanes):
            self.enter(self._epoch)
            self._broken = True
            if self.outgoing:
                self._on_change(self.link, "restarted", 0.0)

    def _admit_out_of_turn(self, number: int) -> bool:
        ahead = number - self._received
        if ahead > 0:
            self._received_bits = (self._received_bits << min(ahead, _ACK_BITS) | 1) & _ACK_MASK
            self._received = number
        elif -ahead >= _ACK_BITS or self._received_bits >> -ahead & 1:
            return False
        else:
            self._received_bits |= 1 << -ahead
        self._lossy_until = self._sent + _LOSSY_DATAGRAMS
        return True

    def _take_ack(self, acked: int, bits: int, now: float) -> None:
        if acked > self._acked:
            self._acked = acked
            if self._asked_at:
                if acked in self._asked_at:
                    limit_s = self._endpoint.timers.silence_s
                    self.round_trip.sample(now - self._asked_at[acked], limit_s)
                self._asked_at = {n: at for n, at in self._asked_at.items() if n > acked}
        flight = self._flight
        for number in list(flight):
            if number > acked:
                break
            if bits >> (acked - number) & 1:
                segment = flight.pop(number)
                (self._data if segment.flags & DATA else self._control).acknowledge(segment)
            else:
                segment = flight[number]
                segment.due_at = segment.sent_at + self.round_trip.reorder_s
                self.deadline = min(self.deadline, segment.due_at)

    def _handle_timers(self, now: float) -> bool:
        """Requeue what is known to be lost, and say whether to probe."""
        lossy = self._sent < self._lossy_until
        probe = now >= self._probe_at(overtaken=False)
        for number, segment in list(self._flight.items()):
            # On a lossy link a control segment serves as its own probe, which saves a round trip.
            eager = probe and lossy and not segment.flags & DATA
            if segment.due_at <= now and (number < self._acked or eager):
                del self._flight[number]
                (self._data if segment.flags & DATA else self._control).resend(segment, now)
                self.resent += 1
                self._lossy_until = self._sent + _LOSSY_DATAGRAMS
        if not probe:
            return False
        pulse = self.pulse
        if self.outgoing and pulse.alive and pulse.expire(now, self._patience_s(), lossy):
            self._on_change(self.link, "down", now - pulse.heard_at)
        pulse.probe(now)
        return True

    def _is_urgent(self) -> bool:
        segments = (*self._flight.values(), *self._control.waiting)
        return self.watched or any(segment.urgent for segment in segments)

    def _patience_s(self) -> float:
        timers = self._endpoint.timers
        if not self._peer_window_bytes:
            return timers.boot_s
        return timers.silence_s if self._is_urgent() else timers.calm_s

    def _probe_at(self, overtaken: bool = True) -> float:
        """When a probe is due or, with `overtaken`, an overtaken segment counts as lost."""
        pulse = self.pulse
        if not pulse.alive:
            return pulse.next_probe_at(False)
        if not self.outgoing:
            probe_at = math.inf
        elif not self._peer_window_bytes:
            probe_at = pulse.heard_at
        elif self.watched:
            probe_at = pulse.heard_at + self._endpoint.timers.silence_s / 2
        else:
            probe_at = pulse.heard_at + self._endpoint.timers.calm_s
        lost_at = math.inf
        for number, segment in self._flight.items():
            if number < self._acked:
                lost_at = min(lost_at, segment.due_at)
            elif segment.due_at < probe_at:
                probe_at = segment.due_at
        if pulse.probes and probe_at < math.inf:
            probe_at = pulse.next_probe_at(self._is_urgent())
        return min(probe_at, lost_at) if overtaken else probe_at

    def _drain(
        self,
        outbox: Outbox,
        bytes_per_s: float | None,
        probe: bool,
        now: float,
        emit: Callable[[int, bytes], None],
    ) -> float:
        """Send what the window and the pace allow. Returns when the pace allows more."""
        window_bytes, timers = self._peer_window_bytes, self._endpoint.timers
        always_ask = probe or bytes_per_s or self._sent < self._lossy_until
        while outbox.waiting and outbox.is_open(window_bytes):
            if bytes_per_s and (paced_until := outbox.paced_until(bytes_per_s, now)) > now:
                return paced_until
            segment = outbox.take()
            flags = segment.flags
            wait_s = self.round_trip.timeout_s
            if always_ask or (outbox.half_full(window_bytes) and not self._asked_at):
                flags |= PROMPT
            else:
                wait_s += timers.silence_s / 4 if segment.urgent else timers.reply_s
            segment.sent_at, segment.due_at = now, now + wait_s
            self._emit(flags, segment.sequence, segment.encoded, now, emit)
            self._flight[self._sent] = segment
        if outbox.waiting and not self._asked_at:
            self._emit(PROMPT, 0, NO_SEGMENT, now, emit)
        return math.inf

    def _emit(
        self,
        flags: int,
        sequence: int,
        segment: Encoded,
        now: float,
        emit: Callable[[int, bytes], None],
    ) -> None:
        endpoint = self._endpoint
        self._sent = number = self._sent + 1
        self._owes_ack = False
        if flags & PROMPT:
            self._asked_at[number] = now
            if len(self._asked_at) > _ACK_BITS:
                del self._asked_at[next(iter(self._asked_at))]
        header = (
            self.link, flags | self._direction, endpoint.boot, number, self._peer_boot,
            self._epoch, self._received, self._received_bits, endpoint.window_bytes, sequence,
        )  # fmt: skip
        emit(self.link, endpoint.seal.build(header, segment))
