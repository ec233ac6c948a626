"""The delays of a paced stream: from the sinks' records to the result and `delays.csv`."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

from launcher.control import arguments as check
from launcher.control.folder import DELAYS, replace_text
from ncnode.content.paced import ARRIVALS_FILE, DATAGRAM_BYTES, read_arrivals
from ncnode.model.errors import InputError

DEFAULT_STREAM_S = 10.0
MOST_DATAGRAMS = 2_000_000
PERCENTILES = {"p50": 0.5, "p99": 0.99, "p99.9": 0.999, "max": 1.0}
_CURVE = tuple(1 - 10 ** (-step / 8) for step in range(33))
"""The shares at which the distribution is drawn: eight for each further nine, up to 99.99%."""


class StreamOrder(NamedTuple):
    """A paced stream, as the source is told of it."""

    datagrams: int
    gap_s: float

    @classmethod
    def of(cls, rate: object, for_s: object) -> Self:
        """Check a rate and a duration that a user has given."""
        bps, seconds = (
            check.bit_rate(rate, "the stream's rate"),
            check.number(for_s, "for_s", "seconds"),
        )
        if not (0 < bps < math.inf and seconds > 0):
            raise InputError("a stream needs a rate and a duration that are more than 0")
        gap_s = 8 * DATAGRAM_BYTES / bps
        if seconds / gap_s > MOST_DATAGRAMS:
            raise InputError(f"a stream has at most {MOST_DATAGRAMS:,} datagrams; shorten it")
        return cls(max(round(seconds / gap_s), 1), gap_s)


def collect_delays(
    order: StreamOrder, has_ended: bool, sinks: Mapping[str, Path], folder: Path
) -> dict[str, Any]:
    """Write `delays.csv` from the records in the sinks' folders, and return the result's `stream`.

    If the stream was cut short, only the datagrams up to the last one that any sink got count.
    """
    delays = {sink: _take_delays(path / ARRIVALS_FILE) for sink, path in sinks.items()}
    last = max((max(each, default=-1) for each in delays.values()), default=-1)
    count = order.datagrams if has_ended else last + 1
    table = csv.writer(text := io.StringIO(), lineterminator="\n")
    table.writerow(("sink", "datagram", "sent_s", "delay_s"))
    for sink, each in delays.items():
        table.writerows((sink, n, round(n * order.gap_s, 6), each.get(n)) for n in range(count))
    replace_text(folder / DELAYS, text.getvalue())
    return {sink: _describe(sorted(each.values()), count) for sink, each in delays.items()}


def _take_delays(path: Path) -> dict[int, float]:
    """A sink that has restarted hands datagrams out again. Only the first time counts."""
    delays: dict[int, float] = {}
    for number, delay_s in read_arrivals(path):
        delays.setdefault(number, round(max(delay_s, 0.0), 6))
    path.unlink(missing_ok=True)
    return delays


def _describe(ordered: Sequence[float], count: int) -> dict[str, Any]:
    def within(share: float) -> float | None:
        return ordered[min(int(share * len(ordered)), len(ordered) - 1)] if ordered else None

    shares = [share for share in _CURVE if (1 - share) * len(ordered) > 0.999]
    return {
        "delivered": len(ordered),
        "lost": count - len(ordered),
        "delay_s": {name: within(share) for name, share in PERCENTILES.items()},
        "distribution": [[round(share, 6), within(share)] for share in shares],
    }
