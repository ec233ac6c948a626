"""Measurements on links that are long, narrow or lossy. Each returns one sample."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from tests.benchmarks.live import MIB, shared_file, started, tool
from tests.support import NCNET, NCNODE


def _long_path(mbit, delay_ms, *options):
    if os.geteuid():
        raise PermissionError("only root can make network namespaces")
    return tool("long_path.py", NCNODE, "--mbit", mbit, "--delay-ms", delay_ms, *options)


def share_of_path(mbit, delay_ms, loss=0):
    return _long_path(mbit, delay_ms, "--loss", loss)["ncnode_share_of_path"]


def lost_in_queue(mbit, delay_ms):
    return _long_path(mbit, delay_ms)["ncnode_lost_in_queue"]


def smaller_share_beside_cubic(mbit, delay_ms):
    shares = _long_path(mbit, delay_ms, "--share")
    return min(shares["ncnode_share_of_path"], shares["tcp_share_of_path"])


STREAM_CARRIERS = {
    "--fec auto": (NCNODE,),
    "--fec off": (NCNODE, "--", "--fec", "off"),
    "SRT": ("srt", "--fec", "--latency-ms", 40),
}


@cache
def live_streams(*path):
    """What a live stream meets on a path, through each of its carriers at the same time."""
    if not shutil.which("srt-live-transmit"):
        raise FileNotFoundError("srt-live-transmit is absent; install srt-tools")
    with ThreadPoolExecutor() as pool:
        seen = pool.map(lambda words: tool("live.py", *path, *words), STREAM_CARRIERS.values())
        return dict(zip(STREAM_CARRIERS, seen, strict=True))


def stream_figure(path, carrier, figure):
    return live_streams(*path)[carrier][figure]


def goodput_over(bits_per_s, fault, options):
    """Each butterfly sink's goodput for 40 MiB, over a rate. No link may be taken for dead."""
    with started("butterfly", faults=[f"start {fault}"], **options) as overlay:
        overlay.optimize()
        result = overlay.send(40 * MIB)
    assert not result["repairs"]
    return 8 * result["transmit"]["bytes"] / result["transmit"]["seconds"] / bits_per_s


def stall_ms(network, command, *options):
    """The stall at a console command. With a spare, what it adds to that of a quiet phase."""
    if network == "ISP 1755":
        rows = shared_file("formats/rocketfuel-multicasts.tsv").read_text().splitlines()
        paths = str(2 + ("--spare" in options))
        name, _, _, source, sinks = next(c for row in rows if (c := row.split("\t"))[1] == paths)
        network = shared_file(f"formats/{name}")
        options += "--rate", 2, "--source", source
        options += tuple(word for sink in sinks.split() for word in ("--sink", sink))
    seen = tool("gaps.py", NCNET, command, "--", network, "--seed", 1, *options)
    assert not seen["lost"]
    (_, quiet_s), (_, stall_s) = seen["stalls"]
    return 1000 * (stall_s - quiet_s * ("--spare" in options))
