"""A link's faults in words, for the terminal and the page."""

from collections.abc import Mapping
from typing import Any

_QUALIFIES = {"burst": "loss", "queue_s": "bottleneck_bps"}
"""These fields have no effect without the fault that they qualify."""


def fault_words(impairment: Mapping[str, Any], backward: Mapping[str, Any]) -> list[str]:
    """A link's faults, from the fields of `Impairment` that are set in each direction."""
    words = _mark_directions(_impairment_words(impairment), _impairment_words(backward))
    # The tail holds the backward faults, and it is the tail's uplink that the link's data crosses.
    return words + ([f"uplink={bps / 1e6:g}Mbit"] if (bps := backward.get("uplink_bps")) else [])


def _mark_directions(forward: list[str], backward: list[str]) -> list[str]:
    """The faults of a link's two directions as one list."""
    marked = [fault + " (forward)" * (fault not in backward) for fault in forward]
    return marked + [f"{fault} (backward)" for fault in backward if fault not in forward]


def _impairment_words(impairment: Mapping[str, Any]) -> list[str]:
    words = []
    for key, value in impairment.items():
        name, _, unit = key.partition("_")
        if name == "uplink" or (key in _QUALIFIES and _QUALIFIES[key] not in impairment):
            continue
        if key == "down":
            words.append(name)
        elif key == "trace":
            words.append(f"trace={value}")
        elif unit == "bps":
            words.append(f"{name}={value / 1e6:g}Mbit")
        elif unit == "s":
            words.append(f"{name}={value * 1000:g}ms")
        elif name in ("burst", "mtu"):
            words.append(f"{name}={value:g}")
        else:
            words.append(f"{name}={value * 100:g}%")
    return words
