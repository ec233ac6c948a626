"""The link keys that say what is wrong with a link."""

from collections.abc import Callable, Mapping
from typing import Any

from launcher.network.values import as_number, is_number, located, quote
from ncnode.model.errors import InputError
from ncnode.model.impairment import Impairment
from ncnode.model.units import parse_bit_rate, parse_bytes, parse_seconds, parse_share


def _parse_count(text: str) -> float:
    if not is_number(number := as_number(text)):
        raise InputError(f"{quote(text)} is not a number of datagrams, such as 8")
    return number


IMPAIRMENT_KEYS: Mapping[str, tuple[str, Callable[[str], float]]] = {
    "delay": ("delay_s", parse_seconds),
    "jitter": ("jitter_s", parse_seconds),
    "loss": ("loss", parse_share),
    "burst": ("burst", _parse_count),
    "duplicate": ("duplicate", parse_share),
    "corrupt": ("corrupt", parse_share),
    "bandwidth": ("bandwidth_bps", parse_bit_rate),
    "bottleneck": ("bottleneck_bps", parse_bit_rate),
    "queue": ("queue_s", parse_seconds),
    "mtu": ("mtu_bytes", parse_bytes),
}
NEEDED_KEYS = {"burst": "loss", "queue": "bottleneck"}
"""Keys that mean nothing without another."""
_PERFECT = Impairment()


def read_impairment(entry: Mapping[str, object]) -> Impairment:
    """What the keys of `entry` say. It may have other keys too."""
    fields: dict[str, Any] = {}
    for key, (field, parse) in IMPAIRMENT_KEYS.items():
        if key in entry:
            with located(key):
                fields[field] = parse(str(entry[key]))
    return Impairment(**fields) if fields else _PERFECT
