"""Slow links, slow sinks and full links in words, for the terminal and the page."""

from collections.abc import Mapping
from statistics import fmean
from typing import Any

from launcher.network.values import count_of, some_of
from ncnode.model.units import format_bit_rate

Record = Mapping[str, Any]

_MOST_NAMED = 3
_NOTABLE_LOSS = 0.005
_FULL = 0.9


def why_slow(measured: Record) -> str:
    """What the nodes measured of a link, from its event or its entry in `slow_links`."""
    lost = f" and lost {measured['loss']:.0%}" * (measured["loss"] >= _NOTABLE_LOSS)
    return f"it carried {format_bit_rate(measured['speed_bps'])}{lost}"


def why_behind(speed_bps: float | None) -> str:
    if speed_bps is None:
        return "it has too few paths"
    return f"its links carry only {format_bit_rate(speed_bps)}"


def judgement_text(event: Record) -> str:
    """A `link_changed` event whose change is `slow` or `fast`."""
    link = f"{event['tail']} -> {event['head']}"
    if event["change"] == "fast":
        return f"taken back: {link} is no longer too slow"
    return f"set aside: {link}, because {why_slow(event)}"


def left_behind_text(event: Record) -> str:
    pairs = zip(event["sinks"], event["speeds_bps"], strict=True)
    sinks = [f"{sink} ({why_behind(speed_bps)})" for sink, speed_bps in pairs]
    return f"served apart: {some_of(sinks, _MOST_NAMED)}" if sinks else "no sink is served apart"


def slow_link_text(link: Record) -> str:
    """An entry of `slow_links`."""
    later = "; it was taken back later" * link["returned"]
    return f"{link['from']} -> {link['to']}, because {why_slow(link)}{later}"


def fullness_text(totals: list[Record]) -> str | None:
    """How full the links were that carried the last transfer."""
    shares = [total["fullness"] for total in totals if total["fullness"]]
    if not shares:
        return None
    full = sum(share >= _FULL for share in shares)
    return (
        f"{count_of(len(shares), 'link')} carried data and {'were' if shares[1:] else 'was'} "
        f"{fmean(shares):.0%} full on average; {full:,} reached {_FULL:.0%}"
    )
