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

from ncnode.link.lanes import Inbox, Outbox, Segment
from ncnode.link.timers import MAX_LOSSES, Pulse, RoundTrip, Timers
from ncnode.wire.datagram import (
    BACKWARD,
    DATA,
    NO_SEGMENT,
    OVERHEAD_BYTES,
    PROMPT,
    Drop,
    Fields,
    Seal,
)

_DATA_LANE = 1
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
    emit: Callable[[int, bytes], None]
    """Takes a link, and a datagram to put on it."""
    on_change: Callable[[int, str, float], None]
    """Takes an outgoing link, `down`, `up` or `restarted`, and how long it was silent."""


class Channel:
    """Feed it with `admit`, `inbox` and `send`, and `poll` it once its `deadline` has come.

    The deadline may be early, never late. A loss-free wave only ever postpones it, and so passes
    without a poll.
    """

    def __init__(self, link: int, outgoing: bool, endpoint: Endpoint, now: float) -> None:
        self.link = link
        self.outgoing = outgoing
        self.round_trip = RoundTrip()
        self.pulse = Pulse(endpoint.timers, self.round_trip, now)
        self.deadline = now
        self.bytes_per_s: float | None = None
        self.resent = 0
        self._endpoint = endpoint
        self._peer_boot = 0
        self._peer_window_bytes = 0
        """0 until the peer has shown that it knows our boot."""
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
        self.epoch = epoch
        self._broken = False
        self._outboxes = Outbox(0, room_bytes), Outbox(DATA, room_bytes)
        self._inboxes = Inbox(), Inbox()

    @property
    def backlog(self) -> int:
        """Data segments that wait to leave."""
        return len(self._outboxes[_DATA_LANE].waiting)

    def send(self, encoded: bytes, payload_bytes: int, urgent: bool, now: float) -> None:
        """Send a message as soon as it may go. One with a payload takes the data lane."""
        if not self._broken:
            outbox = self._outboxes[payload_bytes > 0]
            if segment := outbox.put(encoded, payload_bytes, urgent, now):
                if self._peer_window_bytes and self.pulse.alive and not payload_bytes:
                    self._launch(outbox, segment, self._sent < self._lossy_until, now)
                    return
                outbox.waiting.append(segment)
            self._drain(outbox, False, now)

    def admit(self, header: Fields, now: float) -> Drop | None:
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
            self._owes_ack, self.deadline = True, now
        if peer_boot != self._endpoint.boot:
            # The answer tells the peer our boot. Until it knows that, it is only saying hello.
            return Drop.STALE if peer_boot else None
        self._peer_window_bytes = window_bytes
        # Only a new acknowledgement shows life: a link may fail in one direction alone.
        if acked > self._acked:
            self._acked = acked
            self.pulse.heard_at = now
            if self.pulse.probes:
                self._take_answer(acked, acked_bits, now)
            if self._asked_at:
                self._time_round_trip(now)
        for outbox in self._outboxes:
            if outbox.flight:
                self._take_ack(outbox.flight, acked, acked_bits)
            if outbox.waiting:
                self.deadline = now
        return None

    def inbox(self, epoch: int, flags: int) -> Inbox | None:
        """The lane for an admitted datagram's segment, unless that is stale."""
        return None if epoch != self.epoch or self._broken else self._inboxes[flags & DATA > 0]

    def poll(self, now: float) -> None:
        """Emit whatever may leave now, and set the next `deadline`."""
        probe = now >= self._probe_at()
        lost_at = self._requeue_lost(probe, now)
        if probe:
            self._note_probe(now)
        sent_before, self.deadline = self._sent, lost_at
        for outbox in self._outboxes:
            if outbox.waiting:
                self._drain(outbox, probe, now)
        if self._sent == sent_before and (probe or self._owes_ack):
            self._emit(PROMPT if probe else 0, 0, NO_SEGMENT, now)
        self.deadline = min(self.deadline, self._probe_at())

    def _reply_due_at(self, sent_at: float) -> float:
        return sent_at + self.round_trip.timeout_s + self._endpoint.timers.reply_s

    def _meet(self, boot: int) -> None:
        """Start afresh with a neighbour that is new, or has restarted and forgotten everything."""
        lanes: list[Outbox | Inbox] = [*self._outboxes, *self._inboxes]
        self._peer_boot, self._received, self._received_bits = boot, 0, 0
        self._peer_window_bytes = 0
        self.deadline = -math.inf
        if any(lane.used for lane in lanes):
            self.enter(self.epoch)
            self._broken = True
            if self.outgoing:
                self._endpoint.on_change(self.link, "restarted", 0.0)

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

    def _take_answer(self, acked: int, bits: int, now: float) -> None:
        was_alive, self.deadline = self.pulse.alive, now
        self.pulse.answer(now, missed_nothing=bits == (1 << min(acked, _ACK_BITS)) - 1)
        if self.pulse.alive and not was_alive:
            self._endpoint.on_change(self.link, "up", 0.0)

    def _time_round_trip(self, now: float) -> None:
        acked, asked_at = self._acked, self._asked_at
        if acked in asked_at:
            self.round_trip.sample(now - asked_at[acked], self._endpoint.timers.silence_s)
        self._asked_at = {number: at for number, at in asked_at.items() if number > acked}

    def _take_ack(self, flight: dict[int, Segment], acked: int, bits: int) -> None:
        for number in tuple(flight):
            if number > acked:
                break
            if bits >> (acked - number) & 1:
                del flight[number]
            else:
                segment = flight[number]
                segment.due_at = segment.sent_at + self.round_trip.reorder_s
                self.deadline = min(self.deadline, segment.due_at)

    def _requeue_lost(self, probe: bool, now: float) -> float:
        """Requeue what is known to be lost. Returns when the next overtaken segment will be."""
        lost_at = math.inf
        # On a lossy link a control segment serves as its own probe, which saves a round trip.
        eager = probe and self._sent < self._lossy_until
        for outbox in self._outboxes:
            for number, segment in tuple(outbox.flight.items()):
                overtaken = number < self._acked
                if segment.due_at <= now and (overtaken or (eager and not segment.flags & DATA)):
                    outbox.resend(number, now)
                    segment.losses += overtaken
                    self.resent += 1
                    if segment.losses >= MAX_LOSSES and self.outgoing and self.pulse.alive:
                        # Probes get through and this never does, as when an MTU is too small.
                        self.pulse.fail(now)
                        self._endpoint.on_change(self.link, "down", 0.0)
                    self._lossy_until = self._sent + _LOSSY_DATAGRAMS
                elif overtaken:
                    lost_at = min(lost_at, segment.due_at)
        return lost_at

    def _note_probe(self, now: float) -> None:
        pulse, timers = self.pulse, self._endpoint.timers
        if self.outgoing and pulse.alive:
            patience_s = timers.silence_s if self._is_urgent() else timers.calm_s
            if not self._peer_window_bytes:
                patience_s = timers.boot_s
            if pulse.expire(now, patience_s, lossy=self._sent < self._lossy_until):
                self._endpoint.on_change(self.link, "down", now - pulse.heard_at)
        pulse.probe(now)

    def _is_urgent(self) -> bool:
        return self.watched or any(
            segment.urgent
            for outbox in self._outboxes
            for segment in (*outbox.flight.values(), *outbox.waiting)
        )

    def _probe_at(self) -> float:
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
        for outbox in self._outboxes:
            for number, segment in outbox.flight.items():
                if segment.due_at < probe_at and number > self._acked:
                    probe_at = segment.due_at
        if pulse.probes and probe_at < math.inf:
            return pulse.next_probe_at(self._is_urgent())
        return probe_at

    def _drain(self, outbox: Outbox, probe: bool, now: float) -> None:
        """Send what the window and the pace allow. One segment always fits an empty window."""
        if not (self._peer_window_bytes and self.pulse.alive):
            return
        waiting = outbox.waiting
        while waiting:
            prompt = probe or self._sent < self._lossy_until
            if outbox.flight:
                fullness = outbox.fullness(self._peer_window_bytes)
                if fullness > 1:
                    if not self._asked_at:
                        self._emit(PROMPT, 0, NO_SEGMENT, now)
                    return
                prompt = prompt or (fullness >= 0.5 and not self._asked_at)
            if self.bytes_per_s and waiting[0].payload_bytes:
                prompt = True
                if (paced_until := outbox.paced_until(self.bytes_per_s, now)) > now:
                    self.deadline = min(self.deadline, paced_until)
                    return
            self._launch(outbox, waiting.popleft(), prompt, now)

    def _launch(self, outbox: Outbox, segment: Segment, prompt: bool, now: float) -> None:
        flags, due_at = segment.flags, now + self.round_trip.timeout_s
        if prompt:
            flags |= PROMPT
        elif segment.urgent:
            due_at += self._endpoint.timers.silence_s / 4
        else:
            due_at = self._reply_due_at(now)
        segment.sent_at = now
        segment.due_at = due_at
        if due_at < self.deadline:
            self.deadline = due_at
        self._emit(flags, segment.sequence, segment.encoded, now)
        outbox.flight[self._sent] = segment

    def _emit(self, flags: int, sequence: int, segment: bytes, now: float) -> None:
        endpoint = self._endpoint
        self._sent = number = self._sent + 1
        self._owes_ack = False
        if flags & PROMPT:
            self._asked_at[number] = now
            if len(self._asked_at) > _ACK_BITS:
                del self._asked_at[next(iter(self._asked_at))]
        header = (
            self.link, flags if self.outgoing else flags | BACKWARD, endpoint.boot, number,
            self._peer_boot, self.epoch, self._received, self._received_bits,
            endpoint.window_bytes, sequence,
        )  # fmt: skip
        endpoint.emit(self.link, endpoint.seal.build(header, segment))
