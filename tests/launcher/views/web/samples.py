"""Runs' folders written by hand, so that tests know what held at each time."""

import json
import re

from launcher.network import load_network

HOSTILE = (
    "<script>window.hacked=1</script>",
    "</script><img src=x onerror=window.hacked=1>",
    "=1+1",
    "\x1b[31mred\x07",
    "__proto__",
    "<!-- $data 'a' \"b\" \u202e",
    "#constructor",
)
SEARCH_BYTES = 840 << 10
WIDE_CODE = {0: [], 1: [], 2: [0], 3: [1], 4: [0], 5: [1], 6: [3], 7: [2], 8: [6], 9: [7]}
NARROW_CODE = {0: [], 1: [], 2: [0], 3: [1], 4: [0], 5: [1], 6: [2, 3], 8: [6], 9: [6]}


def event(time, kind, **fields):
    return {"time": time, "event": kind, "node": "s"} | fields


def started(spec="butterfly-wide", **fields):
    network = load_network(spec)
    about = {
        "format": 1,
        "network": network.name,
        "seed": 1,
        "source": network.source,
        "sinks": network.sinks,
        "rate": 2,
        "nodes": network.nodes,
        "links": [(link.tail, link.head) for link in network.links],
        "positions": dict(network.positions),
    }
    return event(0, "started", **about | fields)


def command(time, text, **about):
    return event(time, "command", command=text, verb=text.split()[0], **about)


def opened(time, epoch):
    about = {"repair": epoch > 1, "cause": "z -> w down", "detect_seconds": 0.5}
    return event(time, "epoch_opened", epoch=epoch, **about)


def installed(time, epoch, code, vectors=True):
    """With `vectors`, the source sends a and b, and a coding link adds its inputs."""
    entries = [{"id": link, "inputs": inputs} for link, inputs in code.items()]
    carried = {0: [1, 0], 1: [0, 1]}
    for entry in entries if vectors else ():
        total = [sum(column) for column in zip(*map(carried.get, entry["inputs"]), strict=True)]
        entry["vector"] = carried.setdefault(entry["id"], total)
    coding = sum(len(inputs) > 1 for inputs in code.values())
    about = {"rate": 2, "coding_links": coding, "final": True, "generations": 9}
    return event(time, "code_installed", epoch=epoch, code=entries, **about)


def sample(time, decoded_bytes, link_bytes, transfer=1):
    decoded = dict.fromkeys(("t1", "t2"), decoded_bytes)
    counts = {"decoded_bytes": decoded, "link_bytes": [link_bytes + SEARCH_BYTES] * 10}
    counts["link_data_bytes"] = [link_bytes] * 10
    return {"time": time, "generation": 9, "transfer": transfer} | counts


def repair_story():
    """From 2 s each sink decodes 8 Mbit/s, but for the stall from the cut at 4 s until 6 s."""
    receipt = {"transfer": 1, "bytes": 5_000_000, "complete": True}
    events = [
        started(),
        opened(1, 1),
        event(1.1, "search_improved", epoch=1, generation=0, best=4),
        event(1.2, "search_improved", epoch=1, generation=3, best=0),
        installed(1.5, 1, WIDE_CODE),
        event(2, "transfer_started", transfer=1, name="random.bin"),
        command(4, "down z w link=2", links=[7]),
        event(5, "link_changed", link=7, change="down"),
        opened(5, 2),
        event(5.5, "search_improved", epoch=2, generation=0, best=1),
        installed(6, 2, NARROW_CODE),
        event(9, "received", node="t1", **receipt),
        event(9, "received", node="t2", **receipt),
        event(9, "transfer_ended", transfer=1, cut_off=[]),
        event(10, "stopped", failure=None),
    ]
    megabytes = {3: 1, 4: 2, 5: 2, 6: 2, 7: 3, 8: 4}
    return events, [sample(time, n * 10**6, n * 500_000) for time, n in megabytes.items()]


def write_folder(folder, events, samples=()):
    for name, records in (("events.jsonl", events), ("samples.jsonl", samples)):
        if records:
            (folder / name).write_text("".join(json.dumps(record) + "\n" for record in records))
    return folder


def data_of(report):
    text = report.read_text(encoding="utf-8")
    return json.loads(re.search(r'type="application/json">(.*?)</script>', text)[1])


def track(data, name):
    return data["tracks"][name]["add"]
