"""Goodput on links that are sick or unequal, and beside a slow sink.

Run as `python -m tests.benchmarks.speeds [real] [sick] [fill] [probe] [sink] [WORD ...]`. The runs
are on virtual time unless `real` is given. Further words choose among the networks.
"""

import csv
import json
import random
import shlex
import sys
import tempfile
from functools import partial
from pathlib import Path

from launcher import Overlay
from tests.overlays import write_network
from tests.support import SHARED


def sent(network, size, fault=None, **options):
    """The result of a search and a transfer, and each sink's seconds.

    `fault` takes the searched code, and gives a command that precedes the transfer.
    """
    with (
        tempfile.TemporaryDirectory() as folder,
        Overlay(network, seed=1, out=folder, trace="off", **options) as overlay,
    ):
        searched = overlay.optimize()
        if fault:
            overlay.command(fault(searched["code"]))
        result = overlay.send(size(searched))
        events = [*map(json.loads, Path(folder, "events.jsonl").read_text().splitlines())]
    started = next(each["time"] for each in events if each["event"] == "transfer_started")
    return result, {e["node"]: e["time"] - started for e in events if e["event"] == "received"}


def sick(**options):
    """Goodput of a 10 s transfer with one link of the code sick, over that with the link cut."""
    # Slow links keep a virtual run short. Real nodes would take 120kbit for a failure at first.
    link_bps = 1e6 if options["virtual"] else 8e6
    isp = SHARED / "formats/1755.weights.intra"
    networks = {"butterfly-wide": ("butterfly-wide", {}), "random-50-a": ("random-50-a", {})}
    if isp.exists():
        networks["ISP-1755"] = isp, {"random_sinks": 6, "rate": 2}

    def on_a_link(verb, *amount):
        def fault(code):
            link = random.Random(1).choice(code)
            return shlex.join([verb, link["from"], link["to"], *amount])

        return fault

    def ratios(network, chosen):
        def seconds(*fault):
            given = options | chosen | {"link_rate": link_bps, "mtu": 1500}
            result, _ = sent(network, ten_seconds, on_a_link(*fault), **given)
            return result["transmit"]["seconds"]

        cut_s = seconds("down")
        slow_s, lossy_s = seconds("bottleneck", f"{0.12 * link_bps:.0f}bit"), seconds("loss", "65%")
        return f"{cut_s / slow_s:.2f} with a bottleneck of 12%, {cut_s / lossy_s:.2f} with 65% loss"

    def ten_seconds(searched):
        return int(10 * link_bps / 8 * max(searched["rate"] - 1, 1))

    return {name: partial(ratios, *each) for name, each in networks.items()}


def unequal(limit, seconds, **options):
    def share(name, max_flow_bps):
        with tempfile.TemporaryDirectory() as folder:
            network = Path(folder, f"{name}.toml")
            text = (SHARED / f"unequal/{name}.toml").read_text()
            network.write_text(text.replace("bandwidth", limit))
            size = int(seconds * max_flow_bps / 8)
            result, _ = sent(network, lambda _: size, fill=True, **options)
        goodput = 8 * size / result["transmit"]["seconds"] / max_flow_bps
        trips, moves = result["optimize"]["round_trips"], result["repair_count"]
        return f"{goodput:.0%} of the max-flow, {trips} round trips of search, {moves} moves"

    with (SHARED / "unequal/expected.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    return {
        row["network"]: partial(share, row["network"], float(row["max_flow_mbit"]) * 1e6)
        for row in rows
    }


def fill(**options):
    """`--fill` on maps whose links have a bandwidth, over 10 s."""
    return unequal("bandwidth", 10, **options)


def probe(**options):
    """The same with bottlenecks, of which the nodes are told nothing, over 30 s."""
    return unequal("bottleneck", 30, mtu=1500, **options)


def sink(**options):
    """Each sink's share of its own link, where one link has 8 Mbit/s and the other 1 Mbit/s."""

    def shares(limit):
        speeds, size = {"a": 8e6, "b": 1e6}, 8 << 20
        faults = [f"start {limit} s {node} {bps:.0f}bit" for node, bps in speeds.items()]
        with tempfile.TemporaryDirectory() as folder:
            fork = write_network(Path(folder), [["s", "a"], ["s", "b"]], ["a", "b"])
            _, seconds = sent(fork, lambda _: size, faults=faults, mtu=1500, **options)
        return ", ".join(f"{at} {8 * size / seconds[at] / bps:.0%}" for at, bps in speeds.items())

    return {limit: partial(shares, limit) for limit in ("bandwidth", "bottleneck")}


def main(words):
    figures = {each.__name__: each for each in (sick, fill, probe, sink)}
    names = set(words) - {*figures, "real"}
    for title in [word for word in words if word in figures] or figures:
        for name, measure in figures[title](virtual="real" not in words).items():
            if not names or name in names:
                print(f"{title}, {name}: {measure()}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
