"""Quantities as people type them: 8M, 20ms, 10%, 8Mbit."""

import re
from collections.abc import Mapping

from ncnode.model.errors import InputError

_QUANTITY = re.compile(r"\s*([0-9]{1,20}\.?[0-9]{0,20}|\.[0-9]{1,20})\s*([a-z%/]*)\s*")

_BYTES = {"": 1, "b": 1} | {
    prefix + tail: 1024**power for power, prefix in enumerate("kmgt", 1) for tail in ("", "b", "ib")
}
_SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0}
_BITS_PER_SECOND = {
    prefix + tail: 1000**power
    for power, prefix in enumerate(("", "k", "m", "g"))
    for tail in ("bit", "bit/s", "bps")
}


def _parse(text: str, units: Mapping[str, float], expected: str) -> float:
    if match := _QUANTITY.fullmatch(text.lower()):
        number, unit = float(match[1]), match[2]
        if unit in units:
            return number * units[unit]
        if number == 0 and not unit:
            return 0.0
    raise InputError(f"{text!r} is not {expected}")


def parse_bytes(text: str) -> int:
    """A size in bytes. K, M, G and T are powers of 1,024."""
    return round(_parse(text, _BYTES, "a size such as 1500, 64K or 8M"))


def parse_seconds(text: str) -> float:
    """A time in seconds. Only 0 needs no unit."""
    return _parse(text, _SECONDS, "a time such as 20ms or 2.5s")


def parse_wait(text: str) -> float:
    """A time in an option such as `--timeout`, where a bare number is seconds."""
    return _parse(text, _SECONDS | {"": 1.0}, "a time such as 500ms, 30s or 5min")


def parse_share(text: str) -> float:
    """A percentage, as a number from 0 to 1."""
    expected = "a percentage from 0% to 100%"
    percent = _parse(text, {"%": 1}, expected)
    if percent > 100:
        raise InputError(f"{text!r} is not {expected}")
    return percent / 100


def parse_bit_rate(text: str) -> float:
    """A rate in bits per second. k, M and G are powers of 1,000."""
    return _parse(text, _BITS_PER_SECOND, "a bit rate such as 500kbit or 8Mbit")


def format_bytes(count: float) -> str:
    """`count` bytes in the largest unit that keeps the number at 1 or more."""
    for unit, size in (("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10)):
        if count >= size:
            return f"{count / size:.1f} {unit}"
    return f"{count:.0f} B"


def format_bit_rate(bps: float) -> str:
    """`bps` to three digits, in the largest unit that keeps the number at 1 or more."""
    for unit, size in (("Gbit/s", 1e9), ("Mbit/s", 1e6), ("kbit/s", 1e3)):
        if bps >= size * 0.9995:
            return f"{bps / size:.3g} {unit}"
    return f"{bps:.3g} bit/s"


def format_seconds(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:.2f} s"
