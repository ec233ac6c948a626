"""Print each figure of docs/performance.md: `python -m tests.benchmarks [WORD ...]`.

With words, only the figures whose titles hold them all. Run it on Linux, on an idle machine.
"""

import statistics
import sys
from functools import partial

from ncnode.field import KERNEL
from tests.benchmarks import field_product, live
from tests.benchmarks.live import MIB

TIMES, SHARE = "{:.2f}x", "{:.0%}"
TRACED_SEARCHES = ("anneal", 1000, 7), ("anneal", 200, 25), ("anneal", 30, 25), ("ga", 200, 25)
"""Each with its generations and its samples."""


def repeated(count, measure, *arguments):
    return lambda: [measure(*arguments) for _ in range(count)]


FIGURES = {
    **{
        f"time per generation over the floor's, {name}, {search}": (
            repeated(9, live.wave_ratio, name, search, generations),
            TIMES,
        )
        for name, generations in (("random-75-a", 300), ("complete-40", 60))
        for search in ("anneal", "ga")
    },
    "the same, complete-40, anneal, without set-up and install": (
        repeated(5, live.search_wave_ratio, "complete-40"),
        TIMES,
    ),
    "goodput over the floor's, butterfly": (
        repeated(5, live.goodput_ratio, "butterfly", 256 * MIB),
        SHARE,
    ),
    "goodput over the floor's, random-50-a": (
        repeated(5, live.goodput_ratio, "random-50-a", 64 * MIB),
        SHARE,
    ),
    **{
        f"GF(2^8) product over ISA-L's, {rows} x {columns}": (
            partial(field_product.measure, rows, columns),
            SHARE,
        )
        for rows, columns in ((1, 2), (2, 2), (7, 7))
    },
    **{
        f"cost of the default trace, {search}, {generations} generations": (
            repeated(samples, live.trace_cost_of_waves, search, generations),
            SHARE,
        )
        for search, generations, samples in TRACED_SEARCHES
    },
    "cost of the default trace, data": (repeated(7, live.trace_cost_of_data), SHARE),
    "100 nodes started and listening": (repeated(5, live.start_s), "{:.2f} s"),
    "memory per idle node (PSS)": (repeated(3, live.idle_node_mib), "{:.1f} MiB"),
    "100 idle nodes, share of a core": (repeated(3, live.idle_share_of_core), SHARE),
    **{
        f"time per generation and link, 1,000 nodes over 100, {search}": (
            repeated(3, live.growth_per_link, search),
            TIMES,
        )
        for search in ("anneal", "ga")
    },
    "the floor's time per link, 1,000 nodes over 100": (
        repeated(5, live.floors_growth_per_link),
        TIMES,
    ),
    "peak memory, 1 GiB over 100 MiB": (repeated(3, live.peak_memory_growth), TIMES),
    "paced goodput over the link rate": (repeated(3, live.paced_ratio), TIMES),
    "paced goodput over the link rate, 10% loss": (
        repeated(3, live.paced_ratio, "start loss * * 10%"),
        TIMES,
    ),
    "stall when a link is cut": (repeated(7, live.stall_ms), "{:.0f} ms"),
}


def main(words):
    print(f"Field kernel: {KERNEL}. Each line gives the median, then the least and the most.")
    for title, (measure, form) in FIGURES.items():
        if all(word in title for word in words):
            try:
                samples = measure()
            except FileNotFoundError as error:
                print(f"{title:58} skipped: {error}")
                continue
            figures = statistics.median(samples), min(samples), max(samples)
            print("{:58} {:>9}  ({} to {})".format(title, *map(form.format, figures)), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
