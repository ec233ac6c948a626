"""Each experiment's plot. Importing this loads matplotlib."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from launcher.experiments.runner import Row
from launcher.explain.fonts import save_figure
from ncnode.model.errors import printable

_STYLE: Any = {
    "text.parse_math": False,  # A network's name may hold dollar signs.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "legend.frameon": False,
}
_PANELS_ACROSS = 2


def plot(experiment: str, rows: Sequence[Row], path: Path) -> None:
    """Draw the trials of the named experiment."""
    draw = {"table1": _table1, "table2": _table2, "two-stage": _two_stage}[experiment]
    with figure_at(path) as figure:
        draw(figure, rows)


@contextmanager
def figure_at(path: Path) -> Iterator[Figure]:
    """A figure in the style of all the plots, which is saved when the block ends."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(layout="constrained")
        yield figure
        save_figure(figure, path, dpi=130)


def _grouped(rows: Sequence[Row], column: str) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    return groups


def _panels(figure: Figure, rows: Sequence[Row]) -> list[tuple[Axes, list[Row]]]:
    """A titled panel for each network, with its rows."""
    networks = _grouped(rows, "network")
    across = min(len(networks), _PANELS_ACROSS)
    down = -(-len(networks) // across)
    figure.set_size_inches(1 + 5 * across, 0.5 + 3.2 * down)
    return [
        (figure.add_subplot(down, across, place, title=printable(name)), group)
        for place, (name, group) in enumerate(networks.items(), 1)
    ]


def _draw_counts(axes: Axes, groups: dict[str, list[Row]]) -> None:
    """A line for each group: discs whose areas are the shares of its trials, and their mean."""
    most = 1
    for line, group in enumerate(groups.values()):
        counts = Counter(row["coding_links"] for row in group)
        areas = [320 * trials / len(group) for trials in counts.values()]
        axes.scatter(list(counts), [line] * len(counts), areas, "C0", alpha=0.6, linewidths=0)
        axes.plot(statistics.fmean(counts.elements()), line, "k|", markersize=16)
        most = max(most, *counts)
    axes.set_yticks(range(len(groups)), list(groups))
    axes.set(xlim=(-0.06 * most, 1.06 * most), ylim=(len(groups) - 0.4, -0.6))
    axes.set_xlabel("Coding links (area: share of trials; bar: mean)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.grid(axis="x")


def _table1(figure: Figure, rows: Sequence[Row]) -> None:
    for axes, group in _panels(figure, rows):
        _draw_counts(axes, _grouped(group, "method"))


def _two_stage(figure: Figure, rows: Sequence[Row]) -> None:
    lines = [row | {"line": f"rate {row['rate']}, {row['method']}"} for row in rows]
    for axes, group in _panels(figure, lines):
        _draw_counts(axes, _grouped(group, "line"))


def _table2(figure: Figure, rows: Sequence[Row]) -> None:
    axes = figure.add_subplot(xlabel="Nodes", ylabel="Milliseconds per generation", yscale="log")
    for method, group in _grouped(rows, "method").items():
        sizes = sorted(_grouped(group, "nodes").items())
        nodes = [size for size, _ in sizes]
        times = [[row["generation_ms"] for row in trials] for _, trials in sizes]
        axes.plot(nodes, list(map(statistics.median, times)), "o-", label=method)
        axes.fill_between(nodes, list(map(min, times)), list(map(max, times)), alpha=0.15)
    axes.set_title("Median and range of the trials")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(which="both")
    axes.legend()
