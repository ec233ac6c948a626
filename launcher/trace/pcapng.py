"""The blocks of a trace file. docs/traces.md describes the layout.

They are little-endian on every machine. Wireshark takes only its own byte order from a pipe.
"""

import ipaddress
import json
import struct
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from launcher.network.model import Link, Network
from ncnode import __version__
from ncnode.emulation.capture import RECEIVED, SENT, Envelope
from ncnode.model.config import Address
from ncnode.model.errors import printable

FORMAT = 1

SECTION, INTERFACE, STATISTICS, PACKET = 0x0A0D0D0A, 1, 5, 6
BYTE_ORDER_MARK = (0x1A2B3C4D).to_bytes(4, "little")
COMMENT = 1
SECTION_APPLICATION = 4
INTERFACE_NAME, INTERFACE_DESCRIPTION, INTERFACE_RESOLUTION = 2, 3, 9
PACKET_FLAGS = 2
INBOUND, OUTBOUND = 1, 2

DROPPED = "dropped: "
"""Opens the comment of a dropped packet. The reason follows."""
CLOSED, CAPPED = "closed", "size cap reached"
"""The comment of the last block: why nothing follows."""

BLOCK_START = struct.Struct("<II")
"""Type and length."""
PACKET_START = struct.Struct("<IIIII")
"""Type, length, interface, and the high and low words of the time."""
TIME = struct.Struct("<II")

_RAW_IP = 101
_NANOSECONDS = b"\x09"
_UDP, _HOPS = 17, 64

Wrapping = tuple[int, int, bytes, bytes]
"""A packet block's interface, its size, and the parts around its datagram, with no time yet."""
FACTS = np.dtype([("time_ns", np.int64), ("interface", np.int32), ("size", np.int32)])
IpAddress = ipaddress.IPv4Address | ipaddress.IPv6Address


class Packets(NamedTuple):
    """Packet blocks in pieces: for each its `FACTS`, and its datagram between its wrapping."""

    facts: NDArray[np.void]
    parts: NDArray[np.object_]

    def join(self, start: int, stop: int) -> bytearray:
        """The blocks from `start` to `stop`, one after another."""
        blocks = bytearray().join(self.parts[start:stop].ravel().tolist())
        facts, words = self.facts[start:stop], np.frombuffer(blocks, "<u4")
        time_at = (facts["size"].cumsum() - facts["size"] + PACKET_START.size - TIME.size) // 4
        words[time_at], words[time_at + 1] = facts["time_ns"] >> 32, facts["time_ns"] & 0xFFFFFFFF
        return blocks


def opening(network: Network, level: str, virtual: bool = False) -> bytes:
    """The section header, an interface for each link, and one for datagrams on no link."""
    about = {"format": FORMAT, "network": network.name[:1000], "level": level}
    if virtual:
        about["virtual"] = True
    options = {COMMENT: _json(about), SECTION_APPLICATION: f"ncnode {__version__}".encode()}
    blocks = [_block(SECTION, BYTE_ORDER_MARK + struct.pack("<HHq", 1, 0, -1), options)]
    blocks += map(link_interface, network.links)
    blocks.append(_interface("no link", {"link": None}))
    return b"".join(blocks)


def link_interface(link: Link) -> bytes:
    """The block that describes a link. It may come anywhere before the link's first packet."""
    ends = {"link": link.id, "from": link.tail, "to": link.head}
    return _interface(printable(f"{link.tail} -> {link.head}"), ends)


def interface_of(link: int | None, first_links: int) -> int:
    """The number of a link's interface, in a trace that opened with `first_links` links.

    The interface for no link follows those, and the links that were added follow it.
    """
    return first_links if link is None else link + (link >= first_links)


def ending(why: str, time_ns: int) -> bytes:
    """The last block of a trace that was not cut off."""
    return _block(
        STATISTICS, bytes(4) + TIME.pack(*divmod(time_ns, 1 << 32)), {COMMENT: why.encode()}
    )


def wrap(interface: int, address: Address, envelope: Envelope) -> Wrapping:
    """What the blocks of all such records from the node at `address` have in common."""
    _, outcome, peer, length, kept_bytes = envelope
    ends = (address, peer) if outcome == SENT else (peer, address)
    headers = _ip_and_udp(*ends, length)
    middle = struct.pack("<II", len(headers) + kept_bytes, len(headers) + length) + headers
    end = bytes(-kept_bytes % 4) + _packet_options(outcome)
    size = PACKET_START.size + len(middle) + kept_bytes + len(end) + 4
    start = PACKET_START.pack(PACKET, size, interface, 0, 0)
    return interface, size, start + middle, end + size.to_bytes(4, "little")


def read_options(encoded: bytes) -> Iterator[tuple[int, bytes]]:
    """The code and value of each option at the end of a block."""
    at = 0
    while at + 4 <= len(encoded):
        code, size = struct.unpack_from("<HH", encoded, at)
        yield code, encoded[at + 4 : at + 4 + size]
        at += 4 + size + -size % 4


def _json(record: object) -> bytes:
    return json.dumps(record).encode()


def _interface(name: str, description: object) -> bytes:
    options = {
        INTERFACE_NAME: name.encode(),
        INTERFACE_DESCRIPTION: _json(description),
        INTERFACE_RESOLUTION: _NANOSECONDS,
    }
    return _block(INTERFACE, struct.pack("<HHI", _RAW_IP, 0, 0), options)


def _options(options: dict[int, bytes]) -> bytes:
    encoded = (
        struct.pack("<HH", code, len(value)) + value + bytes(-len(value) % 4)
        for code, value in options.items()
    )
    return b"".join(encoded) + bytes(4)


@cache
def _packet_options(outcome: str) -> bytes:
    options = {PACKET_FLAGS: struct.pack("<I", OUTBOUND if outcome == SENT else INBOUND)}
    if outcome not in (SENT, RECEIVED):
        options[COMMENT] = (DROPPED + outcome).encode()
    return _options(options)


def _block(kind: int, fields: bytes, options: dict[int, bytes]) -> bytes:
    body = fields + _options(options)
    size = BLOCK_START.size + len(body) + 4
    return BLOCK_START.pack(kind, size) + body + size.to_bytes(4, "little")


def _ip_and_udp(sender: Address, receiver: Address, length: int) -> bytes:
    """The headers that a socket does not show, rebuilt from what it does."""
    hosts = _packed_hosts(sender[0], receiver[0])
    udp = struct.pack(">HHH", sender[1], receiver[1], length + 8)
    if len(hosts) == 8:
        start = struct.pack(">BxHxxxxBB", 0x45, length + 28, _HOPS, _UDP)
        checksum = -int.from_bytes(start + hosts) % 0xFFFF
        return start + checksum.to_bytes(2) + hosts + udp + bytes(2)
    start = struct.pack(">BxxxHBB", 0x60, length + 8, _UDP, _HOPS)
    # UDP's checksum is not computed, and IPv6 forbids the zero that says so.
    return start + hosts + udp + b"\xff\xff"


@lru_cache(maxsize=1024)
def _packed_hosts(sender: str, receiver: str) -> bytes:
    source, destination = _host(sender), _host(receiver)
    if source.version == destination.version == 4:
        return source.packed + destination.packed
    return _as_ipv6(source) + _as_ipv6(destination)


def _host(name: str) -> IpAddress:
    try:
        host = ipaddress.ip_address(name)
    except ValueError:
        return ipaddress.IPv4Address(0)
    return getattr(host, "ipv4_mapped", None) or host


def _as_ipv6(host: IpAddress) -> bytes:
    return host.packed if host.version == 6 else bytes(10) + b"\xff\xff" + host.packed
