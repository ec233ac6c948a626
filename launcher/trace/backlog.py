"""Records that wait for earlier ones before they are written.

A search makes about 100,000 records a second, so nothing here takes a step of Python for each.
"""

from itertools import chain

import numpy as np
from numpy.typing import NDArray

from launcher.trace import pcapng
from ncnode.capture import Envelope, Group
from ncnode.config import Address

_WRAPPINGS = 1 << 15


class Backlog:
    """Takes groups in any order, and gives packets in order of time."""

    def __init__(self, links: int) -> None:
        self._no_link = links
        self._wrappings: dict[tuple[Address, Envelope], pcapng.Wrapping] = {}
        self.clear()

    def __len__(self) -> int:
        return self._count

    def clear(self) -> None:
        self._count = 0
        self._groups: list[Group] = []
        """Left as they came, until the first of a group's records is due."""
        self._facts = np.empty(0, pcapng.FACTS)
        self._parts: NDArray[np.object_] = np.empty((0, 3), object)

    def add(self, group: Group) -> None:
        self._groups.append(group)
        self._count += len(group.kept)

    def take(self, until_ns: float, at_least: int = 0) -> pcapng.Packets:
        """Remove the records up to a time, and `at_least` the oldest so many."""
        due: list[Group] = []
        groups, self._groups = self._groups, []
        for group in groups:
            (due if at_least or group.times_ns[0] <= until_ns else self._groups).append(group)
        if due:
            self._merge(due)
        facts, parts = self._facts, self._parts
        count = max(at_least, int(np.count_nonzero(facts["time_ns"] <= until_ns)))
        self._facts, self._parts = facts[count:], parts[count:]
        self._count -= count
        return pcapng.Packets(facts[:count], parts[:count])

    def _merge(self, groups: list[Group]) -> None:
        counts = [len(group.kept) for group in groups]
        interfaces, sizes, heads, tails = zip(*map(self._wrap, groups), strict=True)
        facts = np.empty(sum(counts), pcapng.FACTS)
        facts["time_ns"] = np.concatenate([group.times_ns for group in groups])
        facts["interface"], facts["size"] = np.repeat([interfaces, sizes], counts, axis=1)
        parts = np.array([heads, heads, tails], object).T.repeat(counts, axis=0)
        parts[:, 1] = np.fromiter(chain.from_iterable(group.kept for group in groups), object)
        facts = np.concatenate([self._facts, facts])
        order = facts["time_ns"].argsort(kind="stable")
        self._facts = facts.take(order)
        self._parts = np.concatenate([self._parts, parts]).take(order, axis=0)

    def _wrap(self, group: Group) -> pcapng.Wrapping:
        key = group.address, group.envelope
        if not (wrapping := self._wrappings.get(key)):
            if len(self._wrappings) >= _WRAPPINGS:
                self._wrappings.clear()
            link = group.envelope[0]
            interface = self._no_link if link is None else link
            self._wrappings[key] = wrapping = pcapng.wrap(interface, *key)
        return wrapping
