"""Plant one cause in each of many virtual runs, and count how often `held_back_by` names it.

    python -m tests.benchmarks.held_back [RUNS [FIRST_SEED]]

Every link has 2 Mbit/s and 1% loss. Each fifth run has no planted cause, and must blame no link
and no node. Half the runs have delays, and a quarter have datagrams as long as loopback allows.
"""

import random
import shlex
import sys
import tempfile
from collections import Counter

from launcher import Overlay
from tests.support import SHARED

CAUSES = ("loss", "bottleneck", "bandwidth", "sink", "none")
NETWORKS = [f"random-50-{letter}" for letter in "abcd"]
NETWORKS += [SHARED / f"formats/{isp}.weights.intra" for isp in (1755, 3967) if SHARED.exists()] * 2


def plant(cause, code, sinks, rng):
    """A command, and the keys that name its cause."""
    entry, sink = rng.choice(code), rng.choice(sinks)
    ends, link = (
        shlex.join([entry["from"], entry["to"]]),
        {"from": entry["from"], "to": entry["to"]},
    )
    speed = f"{rng.randrange(300, 1500)}kbit"
    if cause == "loss":
        return f"loss {ends} {rng.randrange(15, 40)}%", link | {"kind": "loss"}
    if cause == "sink":
        return f"bandwidth * {shlex.quote(sink)} {speed} oneway", {"kind": "sink", "node": sink}
    if cause == "none":
        return "status", {"from": None, "node": None}
    return f"{cause} {ends} {speed}", link


def trial(seed):
    rng, cause = random.Random(seed), CAUSES[seed % len(CAUSES)]
    network = rng.choice(NETWORKS)
    options = {
        "rate": 2,
        "adapt": False,
        "link_rate": "2Mbit",
        "mtu": rng.choice([1500, 1500, 1500, None]),
    }
    options["silence_s"] = 2  # A sudden bottleneck must not pass for a cut.
    options["faults"] = ["start loss * * 1%", f"start delay * * {rng.choice([0, 0, 2, 10])}ms"]
    if network not in NETWORKS[:4]:
        options["random_sinks"] = 5
    with (
        tempfile.TemporaryDirectory() as out,
        Overlay(network, seed=seed, out=out, virtual=True, trace="off", **options) as overlay,
    ):
        code = overlay.optimize(generations=5)["code"]
        command, expected = plant(cause, code, overlay.multicast.sinks, rng)
        overlay.command(command)
        found = overlay.send(800_000 if options["mtu"] else 4_000_000)["held_back_by"]
    # A cable's fault strikes both its directions, and the code may use both.
    turned = found | {"from": found.get("to"), "to": found.get("from")}
    is_right = any(
        all(each.get(key) == expected[key] for key in expected) for each in (found, turned)
    )
    if not is_right:
        print(f"seed {seed}: {command} gave {found}, with {options}", flush=True)
    return cause, is_right


def main(runs="125", first_seed="0"):
    outcomes = Counter(map(trial, range(int(first_seed), int(first_seed) + int(runs))))
    for cause in CAUSES:
        print(f"{cause}: {outcomes[cause, True]} right, {outcomes[cause, False]} wrong")


if __name__ == "__main__":
    main(*sys.argv[1:])
