"""Which packets a user asked for."""

import math
import re
import shlex
from collections.abc import Collection, Iterable, Sequence

from launcher.network.model import Link
from launcher.trace.decoding import TYPES, Dissection
from launcher.trace.lines import WAVES, Focus, count_candidates
from launcher.trace.reader import DROPPED, Packet
from ncnode.emulation.capture import RECEIVED, SENT
from ncnode.model.config import Address
from ncnode.model.errors import InputError, suggest
from ncnode.model.units import parse_seconds
from ncnode.wire.datagram import BACKWARD, Drop

VERDICTS = (SENT, RECEIVED, DROPPED, *(drop.value for drop in Drop))
KINDS = tuple(WAVES.values())


class Selection:
    """A packet must pass every filter that is given, by matching any one of its values."""

    def __init__(
        self,
        all_links: Sequence[Link],
        *,
        nodes: Iterable[str] = (),
        links: Iterable[str] = (),
        types: Iterable[str] = (),
        verdicts: Iterable[str] = (),
        generations: Iterable[str] = (),
        kinds: Iterable[str] = (),
        symbols: Iterable[int] = (),
        candidates: Iterable[int] = (),
        since: str | None = None,
        until: str | None = None,
    ) -> None:
        names = {name for link in all_links for name in (link.tail, link.head)}
        self._nodes = {_known("node", node, names) for node in nodes}
        self._named_links = {id for text in links for id in _find_links(text, all_links, names)}
        self._types = {_known("type", each.lower(), TYPES) for each in types}
        self._verdicts = {_known("verdict", each.lower(), VERDICTS) for each in verdicts}
        self._generations = [_parse_range(text) for text in generations]
        kinds = {_known("kind", each.lower(), KINDS) for each in kinds}
        self._kinds = {number for number, name in WAVES.items() if name in kinds}
        self.focus = Focus(sorted(set(symbols)), sorted(set(candidates)))
        if self.focus.steps and (self.focus.candidates or kinds or self._generations):
            raise InputError("--symbol selects data; give no --candidate, --kind or --generation")
        self._with_candidates: dict[int, bool] = {}
        """For each link, whether its latest pilot held a candidate in focus."""
        self._since_s = parse_seconds(since) if since else -math.inf
        self._until_s = parse_seconds(until) if until else math.inf
        if self._since_s > self._until_s:
            raise InputError(f"--since {since} is later than --until {until}")
        self.links = [link for link in all_links if self._wants(link)]
        self._link_ids = {link.id for link in all_links}
        self._addresses: set[Address] = set()

    def admits(self, packet: Packet, content: Dissection, time_s: float) -> bool:
        """Give it every packet in order: it learns from them where the nodes listen."""
        if not self._admits_place(packet, content) or not self._admits_focus(packet, content):
            return False
        if not self._since_s <= time_s <= self._until_s:
            return False
        if self._kinds and content.fields.get("kind") not in self._kinds:
            return False
        if self._types and content.type not in self._types:
            return False
        if self._verdicts and not self._verdicts & {packet.verdict, packet.reason}:
            return False
        generation = content.fields.get("generation", -1)
        return not self._generations or any(generation in each for each in self._generations)

    def _admits_focus(self, packet: Packet, content: Dissection) -> bool:
        steps, candidates = self.focus
        if steps:
            return any(step in content.steps.numbers for step in steps) if content.steps else False
        if not candidates or packet.link is None:
            return not candidates
        holds = count_candidates(content.fields) > min(candidates)
        if "vectors" in content.fields:
            self._with_candidates[packet.link.id] = holds
        # An empty fitness vector stands for a zero for each candidate of the pilot that it answers.
        is_zeros = content.fields.get("costs") == b""
        return self._with_candidates.get(packet.link.id, False) if is_zeros else holds

    def _admits_place(self, packet: Packet, content: Dissection) -> bool:
        link = packet.link
        if link is None:
            at_node = not self._nodes or packet.receiver in self._addresses
            return at_node and not self._named_links
        if self._nodes and packet.verdict == SENT and content.header:
            ends = [packet.sender, packet.receiver]
            if content.header.flags & BACKWARD:
                ends.reverse()
            for name, address in zip((link.tail, link.head), ends, strict=True):
                if name in self._nodes:
                    self._addresses.add(address)
        if link.id not in self._link_ids:  # It was added while the trace was being followed.
            self._link_ids.add(link.id)
            self.links += [link] * self._wants(link)
        return self._wants(link)

    def _wants(self, link: Link) -> bool:
        is_named = not self._named_links or link.id in self._named_links
        return is_named and not (self._nodes and self._nodes.isdisjoint((link.tail, link.head)))


def _known(what: str, word: str, known: Collection[str]) -> str:
    if word not in known:
        hint = suggest(word, known) or (f"; try {', '.join(known)}" if what != "node" else "")
        raise InputError(f"no {what} {word!r}{hint}")
    return word


def _parse_range(text: str) -> range:
    if match := re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", text.strip()):  # noqa: SIM102
        if generations := range(int(match[1]), int(match[2] or match[1]) + 1):
            return generations
    raise InputError(f"{text!r} is not a generation such as 20, or a range such as 20-25")


def _find_links(text: str, links: Sequence[Link], names: Collection[str]) -> list[int]:
    """The links that an id means, or two nodes as in a console command."""
    try:
        words = shlex.split(text)
    except ValueError:
        words = []
    match words:
        case [word] if re.fullmatch("[0-9]{1,18}", word):
            found = [link.id for link in links if link.id == int(word)]
        case [one, other]:
            pair = {_known("node", one, names), _known("node", other, names)}
            found = [link.id for link in links if {link.tail, link.head} == pair]
        case [tail, head, word] if place := re.fullmatch("link=([1-9][0-9]{0,17})", word):
            ends = _known("node", tail, names), _known("node", head, names)
            found = [link.id for link in links if (link.tail, link.head) == ends]
            found = found[int(place[1]) - 1 :][:1]
        case _:
            raise InputError(f"{text!r} is not a link such as 3, 'z w' or 'z w link=2'")
    if not found:
        raise InputError(f"the trace has no link {text!r}")
    return found
