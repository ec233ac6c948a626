"""The front of coding links against link cost, as a table and as a plot."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from launcher.explain.fonts import save_figure
from launcher.views.summary import table_lines
from ncnode.model.errors import printable

if TYPE_CHECKING:
    from launcher.explain.figure import ShownFigure

PICTURE = "front.png"


def code_file(point: Mapping[str, Any]) -> str:
    return f"code-{point['coding_links']}.json"


def front_lines(found: Mapping[str, Any], with_files: bool = True) -> list[str]:
    """A row for each point, and how much of the front is proven."""
    rows = [
        {
            "coding links": point["coding_links"],
            "link cost": f"{point['used_cost']:.10g}",
            "cheapest": "proven" if point["proven"] else f"bound {point['cost_bound']:.10g}",
        }
        | ({"file": code_file(point)} if with_files else {})
        for point in found["front"]
    ]
    if found["complete"]:
        return [*table_lines(rows), "Proven to be the whole front."]
    fewer = "" if found["front"][0]["optimal"] else ", and some with fewer coding links"
    return [*table_lines(rows), f"Time ran out, so the front may have other points{fewer}."]


def plot_front(found: Mapping[str, Any], title: str, path: Path) -> None:
    save_figure(front_figure(found, title), path, dpi=130)


def front_figure(found: Mapping[str, Any], title: str) -> "ShownFigure":
    """Full discs are proven. From a hollow one, a line goes down to its bound."""
    from matplotlib.ticker import MaxNLocator

    from launcher.explain.figure import ShownFigure

    points = found["front"]
    counts, costs = ([point[key] for point in points] for key in ("coding_links", "used_cost"))
    figure = ShownFigure((6, 3.8), layout="constrained")
    axes = figure.add_subplot(xlabel="Coding links", ylabel="Cost of the links in use")
    axes.set_title(printable(title), parse_math=False)
    axes.step(counts, costs, "0.6", where="post", linewidth=1)
    for proven, label, fill in ((True, "proven cheapest", "C0"), (False, "cheapest found", "w")):
        if marked := [at for at, point in enumerate(points) if point["proven"] == proven]:
            axes.plot(counts, costs, "oC0", markevery=marked, markerfacecolor=fill, label=label)
    if bounded := [point for point in points if point["cost_bound"] and not point["proven"]]:
        at, low, high = (
            [each[key] for each in bounded] for key in ("coding_links", "cost_bound", "used_cost")
        )
        axes.vlines(at, low, high, colors="C0", linestyles="dotted", label="down to the bound")
    axes.set_xlim(counts[0] - 0.5, counts[-1] + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    return figure
