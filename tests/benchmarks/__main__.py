"""Print each figure of docs/performance.md: `python -m tests.benchmarks [WORD ...]`.

With words, only the figures whose titles hold them all. Run it on an idle Linux machine, and as
root for the paths, which are network namespaces.
"""

import itertools
import statistics
import sys
from functools import partial

from ncnode.field import KERNEL
from tests.benchmarks import distance, field_product, live
from tests.benchmarks.live import MIB

TIMES, SHARE = "{:.2f}x", "{:.1%}"


def repeated(count, measure, *arguments):
    return lambda: [measure(*arguments) for _ in range(count)]


def with_both_buffers(title, form, count, *call):
    return {
        title: (repeated(count, *call), form),
        f"{title}, stock buffers": (repeated(count, live.with_stock_buffers, *call), form),
    }


def on_path(title, measure, *paths):
    """Each path is its Mbit/s, its one-way delay in ms, and perhaps its loss."""
    return {f"path {path}: {title}": (repeated(3, measure, *path), SHARE) for path in paths}


def emulated(fault, over_mbit, **options):
    title = f"emulated goodput over {over_mbit}Mbit, {fault}"
    return {title: (repeated(1, distance.goodput_over, over_mbit * 1e6, fault, options), TIMES)}


def stall(network, command, *options):
    title = f"stall on {network}{' with a spare' * ('--spare' in options)}, {command}"
    return {title: (repeated(3, distance.stall_ms, network, command, *options), "{:.0f} ms")}


def beside_srt(*path):
    figures = {"p99.9_ms": "{:.0f} ms", "bytes_per_byte": TIMES, "lost": "{:.0f}"}
    return {
        f"live stream, {' '.join(map(str, path))}, {carrier}: {figure}": (
            repeated(1, distance.stream_figure, path, carrier, figure),
            form,
        )
        for figure, form in figures.items()
        for carrier in distance.STREAM_CARRIERS
    }


LONG_LINKS = "--fault", "start delay * * 25ms"
SPARE = "down USED link=1", "--spare", 1, "--silence", "1s"

FIGURES = {
    **stall("butterfly-wide", "down z w link=1", *LONG_LINKS),
    **stall("butterfly-wide", "optimize", *LONG_LINKS),
    **stall("ISP 1755", "down USED"),
    **stall("combination-6-3", *SPARE, "--rate", 2),
    **stall("random-50-a", *SPARE, "--rate", 4),
    **stall("ISP 1755", *SPARE),
    **on_path("share of it", distance.share_of_path, (50, 25), (50, 50), (50, 25, 0.01), (200, 25)),
    "path (200, 25): share of it, stock buffers": (
        repeated(3, live.with_stock_buffers, distance.share_of_path, 200, 25),
        SHARE,
    ),
    **on_path("lost in its queue", distance.lost_in_queue, (10, 1)),
    **on_path(
        "smaller share beside CUBIC",
        distance.smaller_share_beside_cubic,
        *itertools.product((5, 50), (2, 25)),
    ),
    **on_path("smaller share beside CUBIC", distance.smaller_share_beside_cubic, (7, 4), (8, 5)),
    **beside_srt("--loss", 0.02),
    **beside_srt("--loss", 0),
    **beside_srt("--loss", 0.05),
    **beside_srt("--burst", 4),
    **beside_srt("--delay-ms", 100),
    **emulated("delay z w 0ms", 8, link_rate="8Mbit"),
    **emulated("loss * * 10%", 8, link_rate="8Mbit"),
    **emulated("delay z w 250ms", 8, link_rate="8Mbit"),
    **emulated("delay * * 25ms", 10, link_rate="10Mbit", mtu=1500),
    **emulated("bottleneck z w 4Mbit", 4),
    **with_both_buffers(
        "ga over the floor, random-75-a", TIMES, 5, live.wave_ratio, "random-75-a", 300
    ),
    **with_both_buffers(
        "ga over the floor, complete-40", TIMES, 5, live.wave_ratio, "complete-40", 60
    ),
    **with_both_buffers(
        "datagrams a link and wave, complete-40",
        "{:.2f}",
        1,
        live.datagrams_a_generation,
        "complete-40",
    ),
    **with_both_buffers(
        "goodput over the floor's, butterfly", SHARE, 5, live.goodput_ratio, "butterfly", 256 * MIB
    ),
    **with_both_buffers(
        "goodput over the floor's, random-50-a",
        SHARE,
        5,
        live.goodput_ratio,
        "random-50-a",
        64 * MIB,
    ),
    **{
        f"GF(2^8) product over ISA-L's, {rows} x {columns}": (
            partial(field_product.measure, rows, columns),
            SHARE,
        )
        for rows, columns in ((1, 2), (2, 2), (7, 7))
    },
    **{
        f"cost of the default trace, {search}": (
            repeated(7, live.trace_cost_of_search, search),
            SHARE,
        )
        for search in ("anneal", "ga")
    },
    "cost of the default trace, data": (repeated(7, live.trace_cost_of_data), SHARE),
    "100 nodes started and listening": (repeated(5, live.start_s), "{:.2f} s"),
    "memory per idle node (PSS)": (repeated(3, live.idle_node_mib), "{:.1f} MiB"),
    "100 idle nodes, share of a core": (repeated(3, live.idle_share_of_core), SHARE),
    "growth of ga's time per link, 1,000 nodes over 100": (
        repeated(3, live.growth_per_link),
        TIMES,
    ),
    "growth of the floor's time per link": (repeated(3, live.floors_growth_per_link), TIMES),
    "peak memory, 1 GiB over 100 MiB": (repeated(3, live.peak_memory_growth), TIMES),
}


def main(words):
    print(f"Field kernel: {KERNEL}. Each line gives the median, then the least and the most.")
    for title, (measure, form) in FIGURES.items():
        if all(word in title for word in words):
            try:
                samples = measure()
            except (FileNotFoundError, PermissionError) as error:
                print(f"{title:58} skipped: {error}")
                continue
            figures = statistics.median(samples), min(samples), max(samples)
            print("{:58} {:>9}  ({} to {})".format(title, *map(form.format, figures)), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
