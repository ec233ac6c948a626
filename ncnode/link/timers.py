"""Every timer of a link. They all scale from one setting, `silence_s`.

Nothing is resent on a guess. When an acknowledgement is overdue the sender *probes*: it asks for
one, and the answer shows what was lost. The same probes find failures. A link is down once enough
of them, over a long enough time, have gone unanswered. Both conditions count: a node that was
itself kept off the processor sent no probes, and so blames nobody.
"""

from dataclasses import dataclass

PROBES = 10
"""Unanswered probes that a failure needs."""
LOSSY_FACTOR = 4
"""A link that has been losing datagrams is allowed this many times more."""
MAX_LOSSES = 40
"""A link that loses one segment this often has failed too, whatever else it answers."""
MIN_TIMEOUT_S = 0.002
LULL_MEMORY_S = 5.0
"""How long a lull that ended in an answer keeps the link more patient."""
MAX_DOUBT, DOUBT_MEMORY_S = 32, 30.0
"""Each false alarm doubles the patience, up to this factor and for this long."""
RETURN_ANSWERS = 3
"""Answers that a dead link must give to count as back."""
FLAP_S = 10.0
"""A link that dies this soon after its return is kept out for twice as long as last time."""
MIN_HOLD_S, MAX_HOLD_S = 0.125, 30.0


@dataclass(frozen=True, slots=True)
class Timers:
    """The waits that do not depend on a link's round trip."""

    silence_s: float
    """Silence that means failure while data waits on the link."""
    calm_s: float
    """The same when only a wave waits, or nothing. Also the gap between an idle link's probes."""
    reply_s: float
    """How long a wave's message waits for the reply to acknowledge it, before a probe."""
    boot_s: float
    """How long a neighbour that has never answered is taken to be starting."""

    @classmethod
    def scaled_from(cls, silence_s: float) -> "Timers":
        calm_s = 0.5 + 2 * silence_s
        return cls(silence_s, calm_s, calm_s / 4, 2 * calm_s)


class RoundTrip:
    """A link's round-trip time, smoothed as in RFC 6298."""

    __slots__ = ("_known_s", "_mean_s", "_spread_s", "reorder_s", "timeout_s")

    def __init__(self) -> None:
        self._known_s = 0.0
        self._mean_s = 0.002
        self._spread_s = 0.002
        self.timeout_s = 0.0
        """When a prompt acknowledgement is overdue."""
        self.reorder_s = 0.0
        """When a datagram that a later one overtook counts as lost."""
        self._update()

    def expect(self, round_trip_s: float) -> None:
        """Allow for the link's configured delay, which no sample may yet have shown."""
        self._known_s = round_trip_s
        self._update()

    def sample(self, seconds: float, limit_s: float) -> None:
        """Learn from an answer. `limit_s` keeps this node's own stalls out of the estimate."""
        seconds = min(seconds, limit_s + self._known_s)
        self._spread_s += (abs(seconds - self._mean_s) - self._spread_s) / 4
        self._mean_s += (seconds - self._mean_s) / 8
        self._update()

    def _update(self) -> None:
        self.reorder_s = max(self._mean_s + 2 * self._spread_s, self._known_s)
        self.timeout_s = self.reorder_s + max(MIN_TIMEOUT_S, 2 * self._spread_s)


class Pulse:
    """Whether the far end of a link answers."""

    def __init__(self, timers: Timers, round_trip: RoundTrip, now: float) -> None:
        self.alive = True
        self.heard_at = now
        self.probed_at = now
        self.probes = 0
        """Sent since the last answer."""
        self._timers = timers
        self._round_trip = round_trip
        self._first_probe_at = now
        self._lull_s = 0.0
        self._lull_at = now
        self._answers = 0
        self._doubt = 1
        self._doubted_at = now
        self._hold_s = 0.0
        self._changed_at = now - FLAP_S

    def probe(self, now: float) -> None:
        """Note that a probe left."""
        if not self.probes:
            self._first_probe_at = now
        self.probes += 1
        self.probed_at = now

    def answer(self, now: float, missed_nothing: bool) -> None:
        """Note that a datagram came after a probe. A dead link may come back to life."""
        lull_s = now - self._first_probe_at
        if self.alive:
            if lull_s > self._lull_s or now > self._lull_at + LULL_MEMORY_S:
                self._lull_s, self._lull_at = lull_s, now
        else:
            if missed_nothing and not self._answers and self.probes >= PROBES:
                # The peer got every probe, so it was only slow. Trust it at once, and for longer.
                self._hold_s, self._doubted_at = 0.0, now
                self._doubt = min(2 * self._doubt, MAX_DOUBT)
            self._answers = self._answers + 1 if self.probes < PROBES else 1
            if self._answers >= RETURN_ANSWERS and now >= self._changed_at + self._hold_s:
                self.alive, self._changed_at = True, now
        self.probes = 0

    def next_probe_at(self, urgent: bool) -> float:
        """When to probe again, if the last probe stays unanswered or the link is dead."""
        timers, timeout_s = self._timers, self._round_trip.timeout_s
        if not self.alive:
            gap_s = timers.silence_s / PROBES if self._may_return() else timers.reply_s
            return self.probed_at + max(gap_s, timeout_s)
        if self.probes > PROBES * LOSSY_FACTOR:
            return self.probed_at + timers.reply_s
        ceiling_s = max(timers.silence_s if urgent else timers.calm_s, 2 * timeout_s) / PROBES
        return self.probed_at + min(timeout_s * self.probes, ceiling_s)

    def _may_return(self) -> bool:
        return self.probes == 0 and self._answers < RETURN_ANSWERS

    def expire(self, now: float, patience_s: float, lossy: bool) -> bool:
        """Declare the link dead if it has been silent for too long, and say whether it was."""
        if now < self._lull_at + LULL_MEMORY_S:
            patience_s = max(patience_s, min(3 * self._lull_s, self._timers.calm_s))
        if now > self._doubted_at + DOUBT_MEMORY_S:
            self._doubt = 1
        patience_s = max(patience_s, 3 * self._round_trip.timeout_s) * self._doubt
        enough = PROBES * (LOSSY_FACTOR if lossy else 1)
        if self.probes < enough or now < self._first_probe_at + patience_s:
            return False
        self.fail(now)
        return True

    def fail(self, now: float) -> None:
        """Declare the link dead."""
        flapping = now < self._changed_at + FLAP_S
        self._hold_s = min(max(2 * self._hold_s, MIN_HOLD_S), MAX_HOLD_S) if flapping else 0.0
        self.alive, self._changed_at, self._answers = False, now, 0
