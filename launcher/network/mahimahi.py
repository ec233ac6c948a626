"""Mahimahi's traces. Each line is a time in milliseconds at which 1,500 bytes may leave."""

from pathlib import Path
from typing import Any

from launcher.network.formats.table import content_lines
from launcher.network.text import read_text
from launcher.network.values import located, quote
from ncnode.model.capacity_trace import OPPORTUNITY_BYTES, pack_trace
from ncnode.model.errors import InputError
from ncnode.model.impairment import MIN_BANDWIDTH_BPS

_MOST_DIGITS = 9
"""That is eleven days. A longer number is more likely a date than a time from the start."""


def read_trace(path: Path) -> dict[str, Any]:
    """The fields of `Impairment` that make a bottleneck follow the trace in a file."""
    with located(str(path)):
        times_ms = _read_times(read_text(path)[0])
        mean_bps = 8 * OPPORTUNITY_BYTES * len(times_ms) / (times_ms[-1] / 1000)
        if mean_bps < MIN_BANDWIDTH_BPS:
            raise InputError(f"its mean rate is {mean_bps:.3g} bit/s, but the least is 1kbit")
    return {"bottleneck_bps": mean_bps, "packed_trace": pack_trace(times_ms)}


def _read_times(text: str) -> list[int]:
    times_ms: list[int] = []
    number = 1
    for number, line in content_lines(text):
        # A spreadsheet may put quotes round a cell, and separators after it.
        if not (word := line.strip().rstrip(",;").strip('"')):
            continue
        if not (word.isascii() and word.isdecimal() and len(word) <= _MOST_DIGITS):
            raise InputError(
                f"line {number}: expected whole milliseconds from the trace's start, such as 48, "
                f"not {quote(line.strip())}"
            )
        if times_ms and int(word) < times_ms[-1]:
            raise InputError(f"line {number}: the time goes back from {times_ms[-1]} to {word}")
        times_ms.append(int(word))
    if not times_ms:
        raise InputError(f"line {number}: the trace holds no times")
    if not times_ms[-1]:
        raise InputError(
            f"line {number}: the trace repeats after its last time, so that cannot be 0"
        )
    return times_ms
