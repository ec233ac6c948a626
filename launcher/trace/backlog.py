"""Records that wait for earlier ones before they are written.

A search makes about 100,000 records a second, so nothing here takes a step of Python for each.
"""

import math
from collections.abc import Iterator
from itertools import chain, filterfalse

import numpy as np
from numpy.typing import NDArray

from launcher.trace import pcapng
from ncnode.emulation.capture import CaptureBatch, Envelope
from ncnode.model.config import Address

_WRAPPINGS = 1 << 15


class Backlog:
    """Takes batches in any order, and gives packets in order of time."""

    def __init__(self, links: int) -> None:
        self._first_links = links
        self._wrappings: dict[Address, dict[Envelope, pcapng.Wrapping]] = {}
        self._wrapped = 0
        self.clear()

    def __len__(self) -> int:
        return self._count

    def clear(self) -> None:
        self._count = 0
        self._batches: list[tuple[int, CaptureBatch]] = []
        """Each with the time of its first record. It is left as it came until that is due."""
        self._facts = np.empty(0, pcapng.FACTS)
        self._parts: NDArray[np.object_] = np.empty((0, 3), object)

    def add(self, batch: CaptureBatch) -> None:
        if batch.kept:
            self._batches.append((int(batch.stamps["time_ns"][0]), batch))
            self._count += len(batch.kept)

    def take(self, until_ns: float, at_least: int = 0) -> pcapng.Packets:
        """Remove the records up to a time, and `at_least` the oldest so many."""
        due_ns = math.inf if at_least else until_ns
        if due := [batch for first_ns, batch in self._batches if first_ns <= due_ns]:
            self._batches = [each for each in self._batches if each[0] > due_ns]
            self._merge(due)
        facts, parts = self._facts, self._parts
        count = max(at_least, int(np.count_nonzero(facts["time_ns"] <= until_ns)))
        self._facts, self._parts = facts[count:], parts[count:]
        self._count -= count
        return pcapng.Packets(facts[:count], parts[:count])

    def _merge(self, batches: list[CaptureBatch]) -> None:
        wrappings: list[pcapng.Wrapping] = []
        indices, times_ns = [], []
        for batch in batches:
            indices.append(batch.stamps["envelope"] + np.intp(len(wrappings)))
            times_ns.append(batch.stamps["time_ns"])
            wrappings += self._wrap(batch)
        table = np.fromiter(chain.from_iterable(wrappings), object).reshape(len(wrappings), -1)
        interfaces, sizes, heads, tails = table.T
        which = np.concatenate(indices)
        facts = np.empty(len(which), pcapng.FACTS)
        facts["time_ns"] = np.concatenate(times_ns)
        facts["interface"], facts["size"] = np.array([interfaces, sizes], np.int32).take(which, 1)
        parts = np.stack([heads, heads, tails], axis=1).take(which, axis=0)
        parts[:, 1] = np.fromiter(chain.from_iterable(batch.kept for batch in batches), object)
        facts = np.concatenate([self._facts, facts])
        order = facts["time_ns"].argsort(kind="stable")
        self._facts = facts.take(order)
        self._parts = np.concatenate([self._parts, parts]).take(order, axis=0)

    def _wrap(self, batch: CaptureBatch) -> Iterator[pcapng.Wrapping]:
        if self._wrapped >= _WRAPPINGS:
            self._wrappings, self._wrapped = {}, 0
        known = self._wrappings.setdefault(batch.address, {})
        for envelope in filterfalse(known.__contains__, batch.envelopes):
            interface = pcapng.interface_of(envelope[0], self._first_links)
            known[envelope] = pcapng.wrap(interface, batch.address, envelope)
            self._wrapped += 1
        return map(known.__getitem__, batch.envelopes)
