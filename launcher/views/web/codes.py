"""An installed code, in the numbers that the page goes by."""

from functools import lru_cache
from typing import Any

from launcher.explain.lines import symbols_of_a_step, why_it_codes
from launcher.explain.reading import Reading
from launcher.network.limits import MAX_RATE
from launcher.views.outcome import with_arrows
from launcher.views.web.drawing import Roster
from ncnode.managed.records import Record

_Entries = tuple[tuple[int, tuple[int, ...], tuple[int, ...]], ...]
"""Each unit link of a code, with its inputs and its vector."""
_NOT_WORKED_OUT = "So many links code that the reason for this one was not worked out."


class Codes:
    """A run that flaps installs the same few codes again and again, so they are remembered."""

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._explain = lru_cache(maxsize=16)(self._explain_afresh)

    def describe(self, installed: Record) -> dict[str, Any]:
        """What the page shows of a `code_installed` event."""
        entries = tuple(
            (
                self._known(entry["id"]),
                tuple(map(self._known, entry["inputs"])),
                tuple(bytes(list(entry.get("vector") or ()))),
            )
            for entry in installed["code"]
        )
        rate, spare = range(MAX_RATE + 1).index(installed["rate"]), int(installed.get("spare", 0))
        code = {"rate": rate, "coding": installed["coding_links"]}
        if wanted := installed.get("spare_wanted"):
            code |= {"spare": spare, "spareWanted": int(wanted)}
        if routing_rate := installed.get("routing_rate"):
            code["routingRate"] = round(routing_rate, 2)
        if unit_bps := installed.get("unit_bps"):
            code["unitBps"] = float(unit_bps)
        sinks = self._roster.multicast.sinks
        return code | self._explain(entries, rate, spare, bool(installed["final"]), sinks)

    def _known(self, unit: int) -> int:
        """Raises IndexError for the id of a unit whose link is unknown."""
        self._roster.multicast.network.link(unit)
        return unit

    def _explain_afresh(
        self, entries: _Entries, rate: int, spare: int, final: bool, sinks: tuple[str, ...]
    ) -> dict[str, Any]:
        inputs = {link: feeders for link, feeders, _ in entries}
        vectors = {link: vector for link, _, vector in entries if vector}
        network = self._roster.multicast.network
        used = {*inputs, *(unit for feeders in inputs.values() for unit in feeders)}
        ends = {unit: (network.link(unit).tail, network.link(unit).head) for unit in used}
        reading = Reading(ends, inputs, vectors, rate, sinks, spare)
        served = [sink for sink in sinks if reading.decoding(sink).links]
        return {
            "inputs": inputs,
            "symbols": symbols_of_a_step(rate),
            "trees": [tree._asdict() for tree in reading.trees],
            "why": {
                link: with_arrows(why_it_codes(reading, link)) or _NOT_WORKED_OUT
                for link in reading.coding_links * final
            },
            "stopgap": not final,
            "sinks": {
                self._roster.numbers[sink]: reading.decoding(sink)._asdict() for sink in served
            },
        }
