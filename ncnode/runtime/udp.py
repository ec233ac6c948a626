"""A node's UDP socket, and what the system says about it."""

import contextlib
import socket
import struct
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ncnode.content.gateway import GatewayContent
from ncnode.model.addresses import family_of
from ncnode.model.config import Address

LOOPBACK_DATAGRAM_BYTES = 65000 if sys.platform == "linux" else 9216
_WANTED_BUFFER_BYTES = 4 << 20
_SO_MEMINFO = 55
_MEMINFO = struct.Struct("9I")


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
        try:  # noqa: SIM105 - `suppress` would cost more than the sending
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
