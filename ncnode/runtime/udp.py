"""A node's UDP socket, and what the system says about it."""

import contextlib
import socket
import struct
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ncnode.content.gateway import GatewayContent
from ncnode.model.addresses import family_of, ip_of
from ncnode.model.config import MAX_DATAGRAM_BYTES, Address

LOOPBACK_DATAGRAM_BYTES = 65000 if sys.platform == "linux" else 9216
_WANTED_BUFFER_BYTES = 4 << 20
# Linux has these options, but Python 3.11 has no names for them.
_SO_TIMESTAMPNS, _SO_MEMINFO, _IP_PKTINFO = 35, 55, 8
_TIMESPEC, _MEMINFO = struct.Struct("ll"), struct.Struct("9I")
_ANCILLARY_BYTES = 128

Arrival = tuple[bytes, Address] | tuple[bytes, Address, float]
"""A datagram, its sender and, if asked for, when it reached the socket by `time.monotonic`."""


class ReturnAddress(tuple[str, int]):
    """A sender's address, which also knows to which of this host's addresses the sender wrote.

    A socket on the wildcard would otherwise answer from whichever address the route suggests, and
    the sender's NAT or firewall would drop that answer.
    """

    pktinfo: tuple[int, int, bytes]


class SocketReader:
    """Reads datagrams, with what the kernel knows of each where that is needed."""

    def __init__(self, sock: socket.socket) -> None:
        self._socket = sock
        self.read: Callable[[], Arrival] = partial(
            sock.recvfrom, MAX_DATAGRAM_BYTES, int(socket.MSG_DONTWAIT)
        )
        """Returns the next datagram, or raises BlockingIOError."""
        own = ip_of(sock.getsockname()[0])
        if own and own.is_unspecified and sys.platform == "linux":
            if sock.family == socket.AF_INET6:
                self._ask_for(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO)
            else:
                self._ask_for(socket.IPPROTO_IP, _IP_PKTINFO)

    def stamp_arrivals(self) -> None:
        self._ask_for(socket.SOL_SOCKET, _SO_TIMESTAMPNS)

    def _ask_for(self, level: int, option: int) -> None:
        self._socket.setsockopt(level, option, 1)
        self.read = self._read_with_ancillary

    def _read_with_ancillary(self) -> Arrival:
        datagram, ancillary, _, sender = self._socket.recvmsg(
            MAX_DATAGRAM_BYTES, _ANCILLARY_BYTES, socket.MSG_DONTWAIT
        )
        arrived_at = None
        for level, kind, value in ancillary:
            if level == socket.SOL_SOCKET:
                seconds, nanoseconds = _TIMESPEC.unpack(value)
                # The stamp is of the wall clock, which may have been set since.
                waited_ns = max(0, time.time_ns() - seconds * 10**9 - nanoseconds)
                arrived_at = time.monotonic() - waited_ns / 1e9
            else:
                # The answer keeps the local address, and leaves the interface to the route.
                is_v6, sender = level == socket.IPPROTO_IPV6, ReturnAddress(sender)
                sender.pktinfo = (
                    level,
                    kind,
                    value[:16] + bytes(4) if is_v6 else bytes(4) + value[4:],
                )
        return (datagram, sender) if arrived_at is None else (datagram, sender, arrived_at)


def open_socket(family: socket.AddressFamily = socket.AF_INET) -> socket.socket:
    """A non-blocking socket with buffers as large as the system grants."""
    sock = socket.socket(family, socket.SOCK_DGRAM)
    sock.setblocking(False)
    if family == socket.AF_INET6:
        # `[::]` then serves IPv4 too, whatever the system's `bindv6only` says.
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
    for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
        with contextlib.suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, option, _WANTED_BUFFER_BYTES)
    return sock


def bind(address: Address) -> socket.socket:
    """Such a socket on `address`. Port 0 takes a free one."""
    sock = open_socket(family_of(address))
    try:
        sock.bind(address)
    except OSError as error:
        sock.close()
        error.filename = f"UDP {address[0]} port {address[1]}"
        raise
    return sock


def transmitter(sock: socket.socket) -> Callable[[bytes, Address], None]:
    """Sends from `sock`, and neither waits nor fails."""
    flags = int(socket.MSG_DONTWAIT)

    def transmit(datagram: bytes, to: Address) -> None:
        try:
            if isinstance(to, ReturnAddress):
                sock.sendmsg([datagram], [to.pktinfo], flags, to)
            else:
                sock.sendto(datagram, flags, to)
        except OSError:
            pass  # No route, no buffer or a firewall: to the link, all of these are loss.

    return transmit


def open_gateway(address: Address, folder: Path) -> GatewayContent:
    """The datagrams that will reach `address`, as content to send."""
    sock = bind(address)
    return GatewayContent(sock, partial(kernel_drops, sock), folder)


def capacity_bytes(sock: socket.socket) -> int:
    """How many bytes of datagrams the socket can hold. The kernel's own records take the rest."""
    return sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) * 2 // 5


def kernel_drops(sock: socket.socket) -> int:
    """Datagrams that the kernel dropped because the socket was full. 0 if it does not tell."""
    if sys.platform != "linux":
        return 0
    try:
        info = sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
        drops: int = _MEMINFO.unpack(info)[-1]
    except (OSError, struct.error):
        return 0
    return drops
