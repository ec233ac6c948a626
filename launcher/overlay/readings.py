"""What the nodes last said of themselves, put together for the whole overlay."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

from launcher.network import Multicast
from launcher.overlay.supervisor import Process
from ncnode.managed.records import Record
from ncnode.model.errors import name_sinks
from ncnode.model.site import Code

Processes = Mapping[str, Process]


def describe_nodes(multicast: Multicast, processes: Processes) -> list[dict[str, Any]]:
    """Each node's process."""
    roles = {multicast.source: "source"} | dict.fromkeys(multicast.sinks, "sink")
    return [
        {
            "name": node,
            "role": roles.get(node, "relay"),
            "state": process.state,
            "pid": process.pid,
            "port": process.address[1],
            "blocks": process.status.get("blocks"),
        }
        for node, process in processes.items()
    ]


def describe_links(multicast: Multicast, processes: Processes, code: Code) -> list[dict[str, Any]]:
    """Each unit link, from what its two ends report, and never from what they were told."""
    ends: dict[tuple[int, bool], Record] = {
        (end["link"], end["outgoing"]): end
        for process in processes.values()
        for end in process.status.get("links", ())
    }
    seen: Counter[tuple[str, str]] = Counter()
    described = []
    for link in multicast.network.links:
        is_removed = link.id in multicast.network.removed
        seen[link.tail, link.head] += 1
        tail, head = ends.get((link.id, True), {}), ends.get((link.id, False), {})
        # Where only one end can answer, its word stands for both directions.
        heard = [
            end
            for end, process in ((head, processes[link.head]), (tail, processes[link.tail]))
            if end and process.state == "running" and not process.owes_order
        ]
        forward, backward = (heard[0], heard[-1]) if heard else (head, tail)
        failed = processes[link.tail].state == "dead" or not tail.get("alive", True)
        inputs = code.get(link.id)
        use = "idle" if inputs is None else "coding" if len(inputs) > 1 else "copying"
        described.append(
            {
                "id": link.id,
                "from": link.tail,
                "to": link.head,
                "link": seen[link.tail, link.head],
                "state": "removed" if is_removed else "failed" if failed else use,
                "impairment": forward.get("impairment", {}),
                "backward_impairment": backward.get("impairment", {}),
                "confirmed": len(heard) == 2,
                "sent": tail.get("sent", 0),
                "sent_bytes": tail.get("sent_bytes", 0),
                "data_bytes": tail.get("data_bytes", 0),
                "dropped": tail.get("dropped", 0) + head.get("dropped", 0),
                "resent": tail.get("resent", 0) + head.get("resent", 0),
            }
        )
    return described


def describe_progress(multicast: Multicast, processes: Processes, transfer: int) -> dict[str, Any]:
    """How far the search and transfer number `transfer` have come."""

    def counted(node: str, key: str) -> Any:
        status = processes[node].status
        return status.get(key) if status.get("transfer") == transfer else 0

    source = multicast.source
    return {
        "generation": processes[source].status.get("generation", 0),
        "transfer": transfer,
        "sent_bytes": counted(source, "sent_bytes") or 0,
        "size_bytes": counted(source, "size_bytes") or None,
        "decoded_bytes": {sink: counted(sink, "decoded_bytes") or 0 for sink in multicast.sinks},
    }


def explain_wait(progress: Record, sending: bool, piped: Collection[str]) -> str | None:
    """Why `progress` stands still. `piped` are the nodes that read or write a stream."""
    if not sending:
        return f"the search is still at generation {progress['generation']}"
    decoded = progress["decoded_bytes"]
    if blocked := [sink for sink in decoded if sink in piped and decoded[sink]]:
        hint = f"; is the output of {name_sinks(blocked)} being read?"
    else:
        hint = ""
    if behind := [sink for sink in decoded if decoded[sink] < progress["sent_bytes"]]:
        return f"waiting for {name_sinks(behind)}{hint}"
    if progress["size_bytes"] is not None:
        return f"waiting for the sinks to answer{hint}"
    # A gateway that nobody sends to is idle, and waits for nothing.
    return f"waiting for more input{hint}" if set(piped) - decoded.keys() else None


def count_drops(processes: Processes) -> dict[str, int]:
    """Dropped datagrams by reason, in each node's latest life. `kernel` is a full socket."""
    drops: Counter[str] = Counter()
    for process in processes.values():
        drops.update(process.status.get("drops", {}))
    return dict(sorted(drops.items()))
