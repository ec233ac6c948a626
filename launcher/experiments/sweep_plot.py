"""A sweep's plot. Importing this loads matplotlib."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from launcher.experiments.plots import figure_at
from launcher.experiments.runner import Row
from launcher.experiments.sweep_summary import mean_and_margin
from ncnode.model.errors import printable

_PANELS = (
    ("goodput_bps", "Goodput, Mbit/s", 1e-6),
    ("availability", "Availability, %", 100),
    ("stall_seconds", "Longest stall, ms", 1e3),
    ("coding_links", "Coding links at the end", 1),
    ("used_cost_before", "Links' cost before the first fault", 1),
    ("used_cost", "Links' cost at the end", 1),
)
_STREAM_PANELS = (
    ("delay_p50_s", "Median delay, ms", 1e3),
    ("delay_p99_s", "99th percentile of the delay, ms", 1e3),
    ("delay_p99.9_s", "99.9th percentile of the delay, ms", 1e3),
    ("bytes_per_byte", "Bytes sent for each byte", 1),
    ("stall_seconds", "Longest stall, ms", 1e3),
    ("lost", "Datagrams lost", 1),
)
_SPREAD = 0.2
"""Lines stand side by side within this share of a step, so that equal values hide none."""
_MOST_TICKS, _LEVEL_TICK_CHARS = 20, 30


def plot_sweep(rows: Sequence[Row], names: Sequence[str], path: Path) -> None:
    """The first name runs along each panel, and each combination of the others is a line."""
    lines: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        line = ", ".join(f"{name} = {row[name]}" for name in names[1:])
        lines[printable(line)][printable(str(row[names[0]])) if names else ""].append(row)
    ticks = list(dict.fromkeys(tick for groups in lines.values() for tick in groups))
    panels = _STREAM_PANELS if any("delay_p50_s" in row for row in rows) else _PANELS
    with figure_at(path) as figure:
        figure.set_size_inches(12, 6.5)
        for place, (column, title, scale) in enumerate(panels, 1):
            axes = figure.add_subplot(
                2, 3, place, ylabel=title, xlabel=printable("".join(names[:1]))
            )
            for index, (label, groups) in enumerate(lines.items()):
                shift = _SPREAD * ((index + 0.5) / len(lines) - 0.5)
                places = {ticks.index(tick) + shift: group for tick, group in groups.items()}
                _draw_line(axes, dict(sorted(places.items())), column, scale, label)
            _finish(axes, ticks, column)
        seeds, short = len({row["seed"] for row in rows}), sum(not row["complete"] for row in rows)
        crosses = f"; a cross for each of the {short} runs that fell short" * bool(short)
        figure.suptitle(
            f"Means over {seeds} seeds, with 95% confidence intervals{crosses}"
            if seeds > 1
            else f"One seed{crosses}"
        )
        if names[1:]:
            figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _draw_line(
    axes: Axes, groups: dict[float, list[Row]], column: str, scale: float, label: str
) -> None:
    """`groups` has the runs at each place along the axis. Each run is a dot beside its mean."""
    groups = {
        at: known for at, rows in groups.items() if (known := [r for r in rows if column in r])
    }
    estimates = [mean_and_margin([row[column] * scale for row in rows]) for rows in groups.values()]
    means, margins = [mean for mean, _ in estimates], [margin or 0 for _, margin in estimates]
    line = axes.errorbar(list(groups), means, margins, fmt="o-", capsize=4, label=label).lines[0]
    for at, rows in groups.items():
        for marker, complete, alpha in ((".", True, 0.3), ("x", False, 1)):
            each = [row[column] * scale for row in rows if row["complete"] == complete]
            axes.plot([at] * len(each), each, marker, color=line.get_color(), alpha=alpha)


def _finish(axes: Axes, ticks: list[str], column: str) -> None:
    step = -(-len(ticks) // _MOST_TICKS)
    is_long = sum(map(len, ticks[::step])) > _LEVEL_TICK_CHARS
    slant = {"rotation": 30, "ha": "right"} if is_long else {}
    axes.set_xticks(range(0, len(ticks), step), ticks[::step], **slant)  # type: ignore[arg-type]
    top = axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1  # An old journal may lack the column.
    if column != "availability":  # What matters there is the distance from 100%.
        axes.set_ylim(-0.04 * top, 1.08 * top)
    axes.ticklabel_format(axis="y", useOffset=False)
    is_count = column in ("coding_links", "lost")
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=is_count, steps=[1, 2, 5, 10]))
    axes.grid(axis="y")
