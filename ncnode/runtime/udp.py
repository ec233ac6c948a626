"""A node's UDP socket, and what the system says about it."""

import socket
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ncnode import system
from ncnode.content.gateway import GatewayContent
from ncnode.model.addresses import family_of, ip_of
from ncnode.model.config import MAX_DATAGRAM_BYTES, Address

_WANTED_BUFFER_BYTES = 4 << 20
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
    """Reads a non-blocking socket's datagrams, with what the kernel knows of each if needed."""

    def __init__(self, sock: socket.socket) -> None:
        self._socket = sock
        self.read: Callable[[], Arrival] = partial(sock.recvfrom, MAX_DATAGRAM_BYTES)
        """Returns the next datagram, or raises BlockingIOError."""
        own = ip_of(sock.getsockname()[0])
        if own and own.is_unspecified and system.report_destinations(sock):
            self.read = self._read_with_ancillary

    def stamp_arrivals(self) -> None:
        system.stamp_arrivals(self._socket)
        self.read = self._read_with_ancillary

    def _read_with_ancillary(self) -> Arrival:
        datagram, ancillary, _, sender = self._socket.recvmsg(MAX_DATAGRAM_BYTES, _ANCILLARY_BYTES)
        arrived_at = None
        for level, kind, value in ancillary:
            if level == socket.SOL_SOCKET:
                seconds, microseconds = system.TIMEVAL.unpack_from(value)
                # The stamp is of the wall clock, which may have been set since.
                waited_ns = max(0, time.time_ns() - seconds * 10**9 - microseconds * 1000)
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
    system.enlarge_buffers(sock, _WANTED_BUFFER_BYTES)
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
    """Sends from the non-blocking `sock`, and never fails."""

    def transmit(datagram: bytes, to: Address) -> None:
        try:
            if isinstance(to, ReturnAddress):
                sock.sendmsg([datagram], [to.pktinfo], 0, to)
            else:
                sock.sendto(datagram, to)
        except OSError:
            pass  # No route, no buffer or a firewall: to the link, all of these are loss.

    return transmit


def open_gateway(address: Address, folder: Path) -> GatewayContent:
    """The datagrams that will reach `address`, as content to send."""
    sock = bind(address)
    return GatewayContent(sock, partial(system.kernel_drops, sock), folder)


def capacity_bytes(sock: socket.socket) -> int:
    """How many bytes of datagrams the socket can hold. The kernel's own records take the rest."""
    return sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) * 2 // 5
