"""How long a link's datagrams may be, and whether its path drops long ones.

Off loopback, every datagram fits the MTU that the node was configured for. On loopback a datagram
may have 65,000 bytes, and one of those could hold an emulated slow link for so long that the link
seemed dead. So datagrams of data start shorter, and grow as the link proves fast.
"""

from ncnode.link.lanes import Segment
from ncnode.model.config import DEFAULT_SYMBOL_BYTES, MTU_DATAGRAM_BYTES
from ncnode.wire.datagram import OVERHEAD_BYTES

_FIRST_ROOM_BYTES = DEFAULT_SYMBOL_BYTES + 512
"""A symbol of the default size fits, with its vector and the rest of its message."""
_LONGEST_CROSSING_S = 0.024
"""A datagram should hold its link for less than a tenth of the default silence."""
_SHORTEST_CROSSING_S = 0.003
"""A crossing that seems shorter than this is within the error of a busy machine's timing."""
_CAUTION = 4
"""A link that has once failed gets datagrams that are this many times shorter."""
_BLACK_HOLE_LOSSES = 20
"""Whatever the rate of random loss, it gives this much evidence with a chance below 2^-20."""


class DatagramSizing:
    """Lasts through all the sessions of a link."""

    def __init__(self, datagram_bytes: int) -> None:
        self.room_bytes = datagram_bytes - OVERHEAD_BYTES
        """The most that a datagram holds of acknowledgements and a segment together."""
        self.least_room_bytes = min(self.room_bytes, _FIRST_ROOM_BYTES)
        self.reserved_bytes = 0
        """Segments of data leave this much room, so that a repair symbol of them fits too."""
        self.black_hole_bytes = 0
        """If not 0, the path drops datagrams of this length, and has not carried one since."""
        self._suited_bytes = 0
        self._caution = 1
        self._suspects: list[Segment] = []
        """Lost segments that were longer than every one that has arrived since."""

    @property
    def data_room_bytes(self) -> int:
        """The longest segment of data."""
        room_bytes = max(self._suited_bytes // self._caution, self.least_room_bytes)
        return min(room_bytes, self.room_bytes) - self.reserved_bytes

    def on_crossed(self, segment: Segment, crossing_s: float) -> None:
        """A segment took so much longer than the min RTT to be acknowledged."""
        per_s = len(segment.encoded) / max(crossing_s, _SHORTEST_CROSSING_S)
        self._suited_bytes = max(self._suited_bytes, int(per_s * _LONGEST_CROSSING_S))

    def on_acked(self, segment: Segment) -> None:
        if self._suspects:
            size = len(segment.encoded)
            self._suspects = [each for each in self._suspects if len(each.encoded) > size]

    def on_lost(self, segments: list[Segment]) -> None:
        """Losses that are found together are one piece of evidence, if a next datagram arrived."""
        if suspects := [each for each in segments if each.successor_arrived]:
            self._suspects.append(suspects[-1])
            if len(self._suspects) >= _BLACK_HOLE_LOSSES:
                self.black_hole_bytes = max(each.datagram_bytes for each in self._suspects)

    def on_session_ended(self, has_failed: bool) -> None:
        self._suited_bytes, self._suspects = 0, []
        if has_failed:
            self._caution = _CAUTION
            self.least_room_bytes = min(self.room_bytes, MTU_DATAGRAM_BYTES - OVERHEAD_BYTES)
