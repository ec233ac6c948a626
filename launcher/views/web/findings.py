"""What a result says of its last transfer and of each link, in the numbers of the page."""

from typing import Any

from launcher.control.diagnosis.words import limit_sentence
from launcher.views.outcome import with_arrows
from ncnode.managed.records import Record
from ncnode.model.errors import printable

_NUMBERS = ("data_bytes", "resent_bytes", "repair_bytes", "control_bytes", "fullness")


def describe_findings(result: Record, network: Record) -> dict[str, Any]:
    """A result of an older release has none of this."""
    ids = range(len(network["links"]))
    totals = [
        {key: float(total[key]) for key in _NUMBERS}
        | {
            "id": total["id"],
            "drops": {printable(reason): int(count) for reason, count in total["drops"].items()},
            "round_trip_s": float(total["round_trip_s"] or 0),
        }
        for total in result.get("link_totals", ())
        if total["id"] in ids
    ]
    limit = result.get("held_back_by")
    return {
        "totals": totals,
        "limit": limit and _describe_limit(limit, network),
        "delays": _describe_delays(result.get("stream", {})),
    }


def _describe_delays(stream: Record) -> list[Record]:
    """The distribution of a paced stream's delays at each sink, the latest sink first."""
    curves = {
        printable(name): [(float(share), float(seconds)) for share, seconds in sink["distribution"]]
        for name, sink in stream.items()
        if sink["distribution"]
    }
    latest_first = sorted(curves, key=lambda name: -curves[name][-1][1])
    return [{"sink": name, "points": curves[name]} for name in latest_first]


def _describe_limit(limit: Record, network: Record) -> Record:
    label = printable(limit["node"]) if "node" in limit and "link" not in limit else None
    return {
        "text": printable(with_arrows(limit_sentence(limit))),
        "link": limit.get("link"),
        "node": next((node["id"] for node in network["nodes"] if node["label"] == label), None),
    }
