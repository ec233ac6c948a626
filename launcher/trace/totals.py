"""What became of each link's datagrams."""

from collections import Counter, OrderedDict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from launcher.network.model import Link
from launcher.trace.decoding import Dissection
from launcher.trace.reader import Packet
from ncnode.emulation.capture import SENT
from ncnode.model.errors import printable
from ncnode.wire.datagram import BACKWARD, Drop

_REMEMBERED = 100_000
"""Sendings that wait for an arrival, and the reverse. Beyond this the oldest are given up."""

_Identity = tuple[int, int, int, int]


@dataclass(slots=True)
class _Row:
    sent: int = 0
    sent_bytes: int = 0
    received: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    unseen: int = 0
    """Sent, with no record of arriving."""


class Totals:
    """Counts for both directions of each of `links`, and for datagrams on no link."""

    def __init__(self, links: Sequence[Link]) -> None:
        self._links = links
        self._rows: dict[int | None, _Row] = {link.id: _Row() for link in links}
        self._awaited: OrderedDict[_Identity, _Row] = OrderedDict()
        self._early: OrderedDict[_Identity, None] = OrderedDict()

    def add(self, packet: Packet, content: Dissection, selected: bool) -> None:
        """Count `packet` if `selected`. If not, it may still show that one which was arrived."""
        row = self._count(packet) if selected else None
        header = content.header
        if header is None or packet.link is None or packet.reason == Drop.DAMAGED:
            return
        # Pairing them, rather than subtracting, keeps a duplicate from hiding a loss.
        identity = header.link, header.flags & BACKWARD, header.session, header.number
        if packet.verdict != SENT:
            if awaiting := self._awaited.pop(identity, None):
                awaiting.unseen -= 1
            else:
                _remember(self._early, identity, None)
        elif row and identity not in self._early:
            row.unseen += 1
            _remember(self._awaited, identity, row)

    def records(self) -> list[dict[str, Any]]:
        """One flat record a link."""
        places = [(link.id, link.tail, link.head) for link in self._links]
        return [
            {
                "link": link,
                "from": tail,
                "to": head,
                "sent": row.sent,
                "sent_bytes": row.sent_bytes,
                "received": row.received,
                "dropped": row.dropped.total(),
                "unseen": row.unseen,
                "reasons": dict(row.dropped.most_common()),
            }
            for link, tail, head in [*places, (None, None, None)]
            if (row := self._rows.get(link))
        ]

    def lines(self) -> Iterator[str]:
        """The same as a table, with the sums in its last line."""
        counts = ("sent", "sent_bytes", "received", "dropped", "unseen")
        records = self.records()
        reasons = sum((Counter(each["reasons"]) for each in records), Counter[str]())
        total = {name: sum(each[name] for each in records) for name in counts}
        labelled = [(_label(each), each) for each in records]
        table = [["link", "sent", "bytes", "received", "dropped", "unseen", "why dropped"]]
        for label, each in [*labelled, ("all", total | {"reasons": dict(reasons.most_common())})]:
            why = ", ".join(f"{reason} {count:,}" for reason, count in each["reasons"].items())
            table.append([printable(label), *(f"{each[n]:,}" for n in counts), printable(why)])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for label, *numbers, why in table:
            cells = map(str.rjust, numbers, widths[1:])
            yield "  ".join([label.ljust(widths[0]), *cells, why]).rstrip()

    def _count(self, packet: Packet) -> _Row:
        link = packet.link.id if packet.link else None
        row = self._rows.get(link) or self._rows.setdefault(link, _Row())
        if packet.verdict == SENT:
            row.sent += 1
            row.sent_bytes += packet.length
        elif packet.reason is None:
            row.received += 1
        else:
            row.dropped[packet.reason] += 1
        return row


def _label(record: dict[str, Any]) -> str:
    if record["link"] is None:
        return "no link"
    return f"{record['link']:<3} {record['from']} -> {record['to']}"


def _remember(memory: OrderedDict[_Identity, Any], identity: _Identity, value: object) -> None:
    memory[identity] = value
    if len(memory) > _REMEMBERED:
        memory.popitem(last=False)
