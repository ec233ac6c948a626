"""The longest datagram that this machine's loopback really carries.

Linux carries 64 KiB. WSL2 may drop whatever it had to fragment, and says nothing. macOS refuses a
datagram that is longer than the socket's send buffer. So the size is found by trying.
"""

import bisect
import contextlib
import socket

from ncnode.model.config import MAX_DATAGRAM_BYTES
from ncnode.runtime.udp import bind

LONGEST_WANTED_BYTES = 65000
_SHORTEST_BYTES = 576 - 48
"""Every IPv4 host must take a packet of 576 bytes."""
_PATIENCE_S = 1.0


def probe_datagram_bytes(host: str) -> int:
    """The longest wanted datagram that a socket on `host` gets from itself."""
    with bind((host, 0)) as sock:
        sock.settimeout(_PATIENCE_S)
        try:
            if _arrives(sock, LONGEST_WANTED_BYTES):
                return LONGEST_WANTED_BYTES
            sizes = range(_SHORTEST_BYTES + 1, LONGEST_WANTED_BYTES)
            return _SHORTEST_BYTES + bisect.bisect(
                sizes, False, key=lambda n: not _arrives(sock, n)
            )
        except OSError:
            return _SHORTEST_BYTES  # Nothing arrives at all, and the nodes will say so.


def _arrives(sock: socket.socket, size: int) -> bool:
    """A byte follows the trial. If that comes alone, the trial was lost, with no need to wait."""
    here = sock.getsockname()
    with contextlib.suppress(OSError):
        sock.sendto(bytes(size), here)
    sock.sendto(b"\0", here)
    lengths: list[int] = []
    while 1 not in lengths:
        datagram, sender = sock.recvfrom(MAX_DATAGRAM_BYTES)
        lengths += [len(datagram)] * (sender == here)
    return size in lengths
