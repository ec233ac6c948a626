"""Spare paths: a sink keeps rate R with any K unit links gone exactly if it has R + K paths."""

from dataclasses import replace

from launcher.network import Multicast, link_ends
from launcher.network.values import whole_number
from ncnode.graph import max_flows
from ncnode.model.errors import InputError, note
from ncnode.search.settings import MAX_SPARE


def make_room(multicast: Multicast, spare: int, rate_is_given: bool) -> Multicast:
    """`multicast` at a rate that leaves every sink `spare` more paths.

    A rate that the user gave is never lowered. InputError then names the sink, and what would fit.
    """
    if not whole_number(spare, "spare", MAX_SPARE, least=0):
        return multicast
    network, rate = multicast.network, multicast.rate
    flows = max_flows(link_ends(network), multicast.source, multicast.sinks, limit=rate + spare)
    weakest = min(flows, key=flows.__getitem__)
    flow = flows[weakest]
    if flow >= rate + spare:
        return multicast
    reason = f"sink {weakest!r} has max-flow {flow}"
    if flow > spare and not rate_is_given:
        text = f"Lowered the rate from {rate} to {flow - spare} for spare {spare}: {reason}."
        note(text)
        noted = replace(network, notes=(*network.notes, text))
        return replace(multicast, network=noted, rate=flow - spare)
    most_spare = min(spare, flow - 1)
    fits = dict.fromkeys([(flow - most_spare, most_spare), (rate, flow - rate)])
    choices = ", or ".join(f"--rate {fit} --spare {left}" for fit, left in fits)
    raise InputError(
        f"rate {rate} with spare {spare} needs {rate + spare} disjoint paths, but {reason}; "
        f"try {choices}"
    )


def widened(multicast: Multicast, spare: int) -> Multicast:
    """The multicast that a solver must serve, for `multicast` to have its spare."""
    return replace(multicast, rate=multicast.rate + spare)
