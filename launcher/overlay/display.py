"""How an `Overlay` prints, and what a notebook shows of it. Neither asks the nodes anything."""

from dataclasses import replace

from launcher.network import Multicast, notebook
from launcher.network.values import count_of
from launcher.planning.codes.result import Result


def describe(multicast: Multicast, state: str, result: Result | None) -> str:
    """One line. `result` is None until the overlay has started."""
    facts = [state, count_of(len(multicast.network.nodes), "node")]
    facts.append(f"from {multicast.source!r} to {count_of(len(multicast.sinks), 'sink')}")
    facts += result.facts() if result and result.get("code") else ["no code yet"]
    return f"<Overlay {multicast.network.name}: {', '.join(facts)}>"


def show(multicast: Multicast, state: str, result: Result | None) -> str:
    """That line in HTML, above the code in force, or else above the network."""
    network = replace(multicast.network, source=multicast.source, sinks=multicast.sinks)
    picture = notebook.picture(network, result if result and result.get("code") else None)
    return notebook.as_html([describe(multicast, state, result)], picture)
