"""A limit or a stall in words, for the terminal and the page."""

from collections.abc import Mapping
from typing import Any

from launcher.network.values import some_of
from ncnode.model.units import format_bit_rate, format_seconds

_MOST_NAMED = 3
_OF_THE_OVERLAY = {
    "rate": "the rate of several equally slow links",
    "loss": "loss on several links",
    "window": "the window, which allows only so much data in each round trip",
    "processor": "the processor, which the nodes kept busy",
    "repair": "the wait for a new code",
}
_OF_A_NODE = {
    "rate": "the rate of the links at {}",
    "loss": "loss on the links at {}",
    "sink": "the slow sink {}",
    "input": "the input, which {} waited for",
    "processor": "node {}, which lacked processor time or was paused",
}


def limit_words(limit: Mapping[str, Any]) -> str:
    """What `held_back_by` names, such as `loss on z -> w (30% lost, 5.6 Mbit/s delivered)`."""
    kind = limit["kind"]
    if "from" not in limit:
        return _OF_A_NODE[kind].format(limit["node"]) if "node" in limit else _OF_THE_OVERLAY[kind]
    link, figures = f"{limit['from']} -> {limit['to']}", format_bit_rate(limit["rate_bps"])
    if limit["loss"] >= 0.005:
        figures += f", {limit['loss']:.0%} lost"
    subject = {"loss": "loss on", "rate": "the rate of", "sink": f"the slow sink {limit['to']}, on"}
    return f"{subject[kind]} {link} ({figures})"


def limit_sentence(limit: Mapping[str, Any]) -> str:
    """What follows the words "Held back by"."""
    return f"{limit_words(limit)}, for {limit['share']:.0%} of the time"


def stall_words(stall: Mapping[str, Any]) -> str:
    sinks, length = some_of(stall["sinks"], _MOST_NAMED), format_seconds(stall["seconds"])
    return f"{sinks} got nothing for {length} from {stall['start']:.2f} s: {stall['cause']}"
