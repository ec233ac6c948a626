"""A sweep's plot. Importing this loads matplotlib."""

import statistics
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from launcher.experiments.plots import figure_at
from launcher.experiments.runner import Row
from ncnode.model.errors import printable

_PANELS = (
    ("goodput_bps", "Goodput, Mbit/s", 1e-6),
    ("stall_seconds", "Longest stall, ms", 1e3),
    ("coding_links", "Coding links", 1),
    ("used_cost", "Cost of the links in use", 1),
)
_SPREAD = 0.2
"""Lines stand side by side within this share of a step, so that equal values hide none."""
_MOST_TICKS, _LEVEL_TICK_CHARS = 20, 45


def plot_sweep(rows: Sequence[Row], names: Sequence[str], path: Path) -> None:
    """The first name runs along each panel, and each combination of the others is a line."""
    lines: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        line = ", ".join(f"{name} = {row[name]}" for name in names[1:])
        lines[printable(line)][printable(str(row[names[0]])) if names else ""].append(row)
    ticks = list(next(iter(lines.values())))
    with figure_at(path) as figure:
        figure.set_size_inches(10, 6.5)
        for place, (column, title, scale) in enumerate(_PANELS, 1):
            axes = figure.add_subplot(
                2, 2, place, ylabel=title, xlabel=printable("".join(names[:1]))
            )
            for index, (label, groups) in enumerate(lines.items()):
                shift = _SPREAD * ((index + 0.5) / len(lines) - 0.5)
                _draw_line(axes, list(groups.values()), column, scale, shift, label)
            _finish(axes, ticks, is_count=column == "coding_links")
        seeds, short = len({row["seed"] for row in rows}), sum(not row["complete"] for row in rows)
        crosses = f"; a cross for each of the {short} runs that fell short" * bool(short)
        figure.suptitle(f"Median and range over {seeds} seed{'s' * (seeds > 1)}{crosses}")
        if names[1:]:
            figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _draw_line(
    axes: Axes, groups: list[list[Row]], column: str, scale: float, shift: float, label: str
) -> None:
    places = [at + shift for at in range(len(groups))]
    values = [[row[column] * scale for row in group] for group in groups]
    (line,) = axes.plot(places, list(map(statistics.median, values)), "o-", label=label)
    colour, lows, highs = line.get_color(), list(map(min, values)), list(map(max, values))
    axes.fill_between(places, lows, highs, color=colour, alpha=0.15, linewidth=0)
    for at, group in zip(places, groups, strict=True):
        for marker, complete in ((".", True), ("x", False)):
            each = [row[column] * scale for row in group if row["complete"] == complete]
            axes.plot([at] * len(each), each, marker, color=colour, alpha=0.5 if complete else 1)


def _finish(axes: Axes, ticks: list[str], is_count: bool) -> None:
    step = -(-len(ticks) // _MOST_TICKS)
    is_long = sum(map(len, ticks[::step])) > _LEVEL_TICK_CHARS
    slant = {"rotation": 30, "ha": "right"} if is_long else {}
    axes.set_xticks(range(0, len(ticks), step), ticks[::step], **slant)  # type: ignore[arg-type]
    top = axes.dataLim.y1 or 1
    axes.set_ylim(-0.04 * top, 1.08 * top)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=is_count, steps=[1, 2, 5, 10]))
    axes.grid(axis="y")
