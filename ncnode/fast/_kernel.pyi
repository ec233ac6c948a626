from collections.abc import Callable

from ncnode.capture import Recorder as Recorder
from ncnode.config import Address
from ncnode.fast.lockstep import Lender
from ncnode.protocol.datagram import Drop
from ncnode.protocol.loans import Position
from ncnode.protocol.node import Node
from ncnode.search.messages import WaveMessage

def gather(
    sock: int, other: int, awaited: int, wait_s: float, /
) -> tuple[list[tuple[bytes, Address]], bool]: ...

class Lockstep:
    on_sent: Callable[[int, bytes, Address], None] | None
    on_arrived: Callable[[int, bytes, Address, None], None] | None
    def __init__(
        self,
        lender: Lender,
        node: Node,
        transmit: Callable[[bytes, Address], object],
        make_tag: Callable[[bytes, bytes, memoryview], bytes],
        check_tag: Callable[[bytes, bytes, memoryview], bytes],
        boot: int,
        window_bytes: int,
        datagram_bytes: int,
        links: list[int],
        /,
    ) -> None: ...
    def handle(self, datagram: bytes, sender: Address, now: float, /) -> Drop | None: ...
    def send(self, link: int, message: WaveMessage, /) -> None: ...
    def heard_at(self, link: int, /) -> float: ...
    def give_back(self, link: int, /) -> tuple[Position, bytes | None, float]: ...
    def traffic(self, link: int, /) -> tuple[int, int, int]:
        """Datagrams sent, their bytes, and datagrams accepted, over all loans."""
