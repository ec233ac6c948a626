"""Header prediction for waves: a station's steady links, lent to compiled code.

In a loss-free wave, a link's two ends take turns. Each datagram is the next by number, holds the
next message whole, and acknowledges everything before it. The compiled code handles just that
case. It passes anything else, untouched, to the station and the node, whose channel then recalls
the loan. So the protocol is written once, in Python, and the simulator runs the same shortcut.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from ncnode.config import Address
from ncnode.fast import kernel
from ncnode.protocol.datagram import Drop
from ncnode.protocol.loans import Loan
from ncnode.search.messages import WaveMessage

if TYPE_CHECKING:
    from ncnode.fast._kernel import Lockstep
    from ncnode.station import Station


class Lender:
    """Makes a station's `lockstep`, and answers its calls."""

    def __init__(
        self,
        station: "Station",
        handle_slowly: Callable[[bytes, Address, float], Drop | None],
        transmit: Callable[[bytes, Address], object],
    ) -> None:
        node, endpoint = station.node, station.node.endpoint
        self._station = station
        self.handle_slowly = handle_slowly
        self.lockstep: Lockstep = kernel.Lockstep(
            self,
            node,
            transmit,
            endpoint.seal.make_tag,
            endpoint.seal.check_tag,
            endpoint.boot,
            endpoint.window_bytes,
            endpoint.datagram_bytes,
            sorted(station.ends),
        )

    def lend(self, link: int) -> tuple[Address, Callable[[int, WaveMessage], None], Loan] | None:
        """The far end of `link`, what takes its messages, and its state, if it is steady."""
        node, end = self._station.node, self._station.ends[link]
        if end.is_impaired or not node.waves:
            return None
        loan = node.lend(link, self.lockstep)
        return loan and (end.address, node.waves.handle, loan)

    def refuse(self, link: int, datagram: bytes, sender: Address, error: ValueError) -> None:
        """The datagram was as predicted, but its message makes no sense."""
        self._station.account(link, datagram, sender, self._station.node.refuse(link, error))
