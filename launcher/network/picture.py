"""A drawing of a network, as PNG, SVG or PDF."""

import io
import math
import warnings
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING

from launcher.network.layout import Point, has_map, layout
from launcher.network.model import Network
from launcher.network.values import count_of
from ncnode.model.errors import InputError, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = ("png", "svg", "pdf")
_MOST_NAMED_NODES = 200
_MOST_ARROWS = 3000
_LONGEST_LABEL = 26
_INK, _LINE = "#1f2933", "#8795a1"
_ROLES = {"source": ("#d55e00", "s"), "sink": ("#0072b2", "D"), "relay": ("#ffffff", "o")}


def picture_kind(path: Path) -> str:
    """The format that the name of `path` asks for."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in _KINDS:
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    return kind


def draw(network: Network, source: str | None, sinks: Collection[str], kind: str) -> bytes:
    """The file of a picture. A line with no arrow has links both ways."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    width, height = _size_inches(network)
    places = {node: (x * width, y * height) for node, (x, y) in layout(network, source).items()}
    radius_pt = min(7.0, max(1.5, 55 / math.sqrt(len(places))))
    roles = dict.fromkeys(places, "relay") | dict.fromkeys(sinks, "sink")
    if source is not None:
        roles[source] = "source"
    file = io.BytesIO()
    # Names are plain text, never formulas; and in SVG they stay text, so that they can be searched.
    plain = rc_context({"text.parse_math": False, "text.usetex": False, "svg.fonttype": "none"})
    with plain, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # One unit of the axes is one inch, so that sizes in points can be placed exactly.
        figure = Figure(figsize=(width + 1, height + 1))
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set(xlim=(-0.5, width + 0.5), ylim=(height + 0.5, -0.5))
        axes.set_axis_off()
        _draw_links(axes, network, places, radius_pt / 72)
        _draw_nodes(axes, places, roles, radius_pt)
        _draw_names(axes, places, roles, radius_pt)
        counts = f"{count_of(len(places), 'node')}, {count_of(len(network.links), 'unit link')}"
        axes.set_title(f"{printable(network.name)[:80]}: {counts}", color=_INK, pad=0)
        figure.savefig(file, format=kind, dpi=110, bbox_inches="tight")
    return file.getvalue()


def _size_inches(network: Network) -> Point:
    side = min(16.0, max(4.0, 1.25 * math.sqrt(len(network.nodes))))
    if not has_map(network):
        has_long_names = fmean(map(len, network.nodes)) > 10
        return side * (1.5 if has_long_names else 1), side
    across, up = (max(axis) - min(axis) for axis in zip(*network.positions.values(), strict=True))
    stretch = math.sqrt(min(2.0, max(0.5, across / up if up else 2.0)))
    return 1.2 * side * stretch, 1.2 * side / stretch


def _draw_links(axes: "Axes", network: Network, places: Mapping[str, Point], radius: float) -> None:
    from matplotlib.collections import LineCollection, PolyCollection

    counts = Counter((link.tail, link.head) for link in network.links)
    thin = min(1.2, max(0.25, 14 / math.sqrt(len(counts) or 1)))
    lines, widths, arrows = [], [], []
    for (tail, head), count in counts.items():
        back = counts[head, tail]
        if back and head < tail:
            continue
        start, end = places[tail], places[head]
        lines.append((start, end))
        widths.append(thin * min(3, max(count, back)))
        if not back and len(counts) <= _MOST_ARROWS:
            arrows.append(_arrowhead(start, end, radius))
        if max(count, back) > 1 and len(places) <= _MOST_NAMED_NODES:
            label = f"{count}" if back in (0, count) else f"{count}/{back}"
            middle = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
            box = {"boxstyle": "round,pad=0.1", "facecolor": "white", "linewidth": 0}
            axes.text(*middle, f"\u00d7{label}", size=7, ha="center", va="center", bbox=box)
    axes.add_collection(LineCollection(lines, linewidths=widths, colors=_LINE, zorder=1))
    axes.add_collection(PolyCollection(arrows, facecolors=_LINE, zorder=1))


def _arrowhead(start: Point, end: Point, radius: float) -> list[Point]:
    tip = complex(*end)
    back = complex(*start) - tip
    back *= radius / abs(back)
    corners = (tip + back * offset for offset in (1.1, 2.5 + 0.45j, 2.5 - 0.45j))
    return [(corner.real, corner.imag) for corner in corners]


def _draw_nodes(
    axes: "Axes", places: Mapping[str, Point], roles: Mapping[str, str], radius_pt: float
) -> None:
    for role, (colour, marker) in _ROLES.items():
        if points := [place for node, place in places.items() if roles[node] == role]:
            xs, ys = zip(*points, strict=True)
            size = (2 * radius_pt) ** 2 * (0.7 if marker == "D" else 1)
            axes.scatter(xs, ys, size, colour, marker=marker, edgecolors=_INK, label=role, zorder=2)
    if set(roles.values()) != {"relay"}:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)


def _draw_names(
    axes: "Axes", places: Mapping[str, Point], roles: Mapping[str, str], radius_pt: float
) -> None:
    """Name the nodes, the source and sinks first, each on a side where it covers no other name."""
    size_pt = min(10.0, max(6.5, 1.4 * radius_pt))
    nodes = sorted(places, key=lambda node: (roles[node] == "relay", roles[node] != "source"))
    if len(nodes) > _MOST_NAMED_NODES:
        nodes = [node for node in nodes if roles[node] != "relay"][:_MOST_NAMED_NODES]
    radius, half_height = radius_pt / 72, 0.6 * size_pt / 72
    boxes = [(*places[node], radius, radius) for node in nodes]
    for node in nodes:
        label = printable(node)
        if len(label) > _LONGEST_LABEL:
            label = f"{label[: _LONGEST_LABEL - 7]}\u2026{label[-6:]}"
        (x, y), half_width = places[node], 0.3 * size_pt / 72 * (len(label) + 0.5)
        dx, dy = 1.4 * radius + half_width, 1.2 * radius + half_height
        sides = ((dx, 0), (-dx, 0), (0, dy), (0, -dy), (dx, dy), (-dx, -dy), (dx, -dy), (-dx, dy))
        choices = [(x + right, y + down, half_width, half_height) for right, down in sides]
        boxes.append(min(choices, key=lambda box: sum(_overlap(box, other) for other in boxes)))
        glow = {"boxstyle": "square,pad=0", "facecolor": "white", "alpha": 0.7, "linewidth": 0}
        axes.text(*boxes[-1][:2], label, size=size_pt, ha="center", va="center", bbox=glow)


def _overlap(one: tuple[float, ...], other: tuple[float, ...]) -> float:
    """Roughly the area shared by two boxes, each a centre, a half width and a half height."""
    across, down = (one[i + 2] + other[i + 2] - abs(one[i] - other[i]) for i in (0, 1))
    return max(0.0, across) * max(0.0, down)
