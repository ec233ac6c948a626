"""Whether a link is alive, and every wait that goes into that. They scale from one `silence_s`.

When an acknowledgement is overdue the sender *probes*: it asks for one, and the answer shows what
was lost. The same probes find failures. A link is down once enough of them, over a long enough
time, have gone unanswered. Both conditions count: a node that was itself kept off the processor
sent no probes, and so blames nobody.

Only the tail judges. That is enough: of the failed links on any path from the source, the first
has a tail that can still report.
"""

import math
from dataclasses import dataclass

PROBES = 10
"""Unanswered probes that a failure needs. At 5% loss each way, chance explains one in 10^10."""
LOSSY_FACTOR = 4
"""A lossy link is allowed this many times more probes, which makes 30% loss each way as safe."""
LONGEST_ROUND_TRIP_S = 4.5
"""A link that has never answered may be this long, which is more than the emulator's longest."""
MAX_ASK_S = 0.05
"""A sender with little to send asks this often at least. It is twice QUIC's max_ack_delay."""
LULL_MEMORY_S, LULL_FACTOR = 5.0, 3
"""A node that was held up once is often held up again soon, and for somewhat longer. So for a few
seconds after a lull that ended in an answer, the link waits for a multiple of that lull."""
MAX_DOUBT, DOUBT_MEMORY_S = 32, 30.0
"""Each false alarm doubles the patience, as a TCP timeout does. These bound the factor, at 8 s for
the default silence, and the time for which a real failure is then noticed late."""
RETURN_ANSWERS = 3
"""A dead link must give so many answers to count as back, since a single one may be luck."""
FLAP_S, MIN_HOLD_S, MAX_HOLD_S = 10.0, 0.125, 30.0
"""A link that dies within FLAP_S of its return is held out for twice as long as last time, as in
BGP's damping of route flaps. Each change costs the overlay a repair."""
MAX_PROBE_GAP_S, BACK_OFF_SHARE = 5.0, 1 / 64
"""Probes of a silent neighbour back off, but so gently that its return is noticed within this
share of its absence. The longest gap also keeps the binding of a NAT alive."""


def backed_off_s(gap_s: float, silent_s: float) -> float:
    """The gap between probes, or knocks, to a neighbour that has been silent for so long."""
    return max(gap_s, min(BACK_OFF_SHARE * silent_s, MAX_PROBE_GAP_S))


@dataclass(frozen=True, slots=True)
class Timers:
    """The waits that do not depend on a link's round trip."""

    silence_s: float
    """Silence that means failure while data waits on the link."""
    calm_s: float
    """Silence that means failure when nothing urgent waits, and the gap between idle probes."""
    reply_s: float
    """How long a patient message waits for the reply to acknowledge it, before a probe."""
    boot_s: float
    """How long a neighbour that has never answered is taken to be starting, or far away."""
    ask_s: float
    """A light stream asks for an acknowledgement this often, since each wakes both ends."""

    @classmethod
    def scaled_from(cls, silence_s: float) -> "Timers":
        # Half a second keeps a hundred idle nodes on one machine below a fifth of a core.
        calm_s = 0.5 + 2 * silence_s
        boot_s = LONGEST_ROUND_TRIP_S + 4 * silence_s
        return cls(silence_s, calm_s, calm_s / 4, boot_s, min(silence_s / 4, MAX_ASK_S))


class Pulse:
    """Whether the far end of a link answers."""

    def __init__(self, timers: Timers, now: float) -> None:
        self.alive = True
        self.heard_at = now
        self.probes = 0
        """Sent since the last answer."""
        self.probed_at = -math.inf
        self.slow_s = 0.0
        """If the last failure was a false alarm, how long the answer took."""
        self._timers = timers
        self._first_probe_at = now
        self._verdict_at = math.inf
        self._lull_s = 0.0
        self._lull_at = now
        self._answers = 0
        self._doubt = 1
        self._doubted_at = now
        self._hold_s = 0.0
        self._changed_at = now - FLAP_S

    def probe(self, pto_s: float, is_lossy: bool, now: float) -> None:
        """Note that a probe left, whose answer is due within `pto_s`."""
        if not self.probes:
            self._first_probe_at = now
        self.probes += 1
        self.probed_at = now
        if self.probes < PROBES * (LOSSY_FACTOR if is_lossy else 1):
            self._verdict_at = math.inf
        elif self._verdict_at == math.inf:
            self._verdict_at = now + pto_s

    def next_probe_at(self, patience_s: float, pto_s: float) -> float:
        """When to probe again if the last probe stays unanswered, or the link is dead."""
        timers = self._timers
        slow_gap_s = backed_off_s(timers.reply_s, self.probed_at - self.heard_at)
        if not self.alive:
            may_return = not self.probes and self._answers < RETURN_ANSWERS
            return self.probed_at + (timers.silence_s / PROBES if may_return else slow_gap_s)
        gap_s = min(pto_s * self.probes, max(patience_s, pto_s / 2) / PROBES)
        if self.probes > PROBES * LOSSY_FACTOR:
            gap_s = max(gap_s, slow_gap_s)
        is_awaited = self.probed_at < self._verdict_at < self.probed_at + gap_s
        return self._verdict_at if is_awaited else self.probed_at + gap_s

    def greet(self, asked_at: float, now: float) -> None:
        """Note that a handshake was answered, which was begun at `asked_at`.

        If that was no later than the verdict on a dead link, the link was only slow. Then it is not
        held out, and is given more patience.
        """
        self._answers = 1
        if not self.alive and asked_at <= self._changed_at and self.probes >= PROBES:
            is_repeated = now <= self._doubted_at + DOUBT_MEMORY_S
            self._doubt = min(2 * self._doubt, MAX_DOUBT) if is_repeated else 2
            self._hold_s, self._doubted_at, self.slow_s = 0.0, now, now - asked_at
            self._answers = RETURN_ANSWERS - 1
        self.heard_at, self.probes = now, 0

    def answer(self, round_trip_s: float, now: float) -> bool:
        """Note that a probe was answered. Returns whether that brought a dead link back."""
        probes, self.probes = self.probes, 0
        if self.alive:
            lull_s = now - self._first_probe_at - round_trip_s
            if lull_s > self._lull_s or now > self._lull_at + LULL_MEMORY_S:
                self._lull_s, self._lull_at = lull_s, now
            return False
        self._answers = self._answers + 1 if probes < PROBES else 1
        if self._answers >= RETURN_ANSWERS and now >= self._changed_at + self._hold_s:
            self.alive, self._changed_at = True, now
        return self.alive

    def has_expired(self, patience_s: float, now: float) -> bool:
        """Whether a live link has been silent for too long."""
        if now < self._lull_at + LULL_MEMORY_S:
            patience_s = max(patience_s, min(LULL_FACTOR * self._lull_s, self._timers.calm_s))
        if now <= self._doubted_at + DOUBT_MEMORY_S:
            patience_s *= self._doubt
        return self.probes > 0 and now >= max(self._verdict_at, self._first_probe_at + patience_s)

    def fail(self, now: float) -> None:
        """Declare the link dead."""
        assert self.alive
        flapping = now < self._changed_at + FLAP_S
        self._hold_s = min(max(2 * self._hold_s, MIN_HOLD_S), MAX_HOLD_S) if flapping else 0.0
        self.alive, self._changed_at, self._answers, self.slow_s = False, now, 0, 0.0
