"""A drawing of a network, and of a code on it, as a matplotlib figure."""

import io
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

from launcher.explain.colours import CODED, FAINT, INK, LINE, MUTED, colour_of
from launcher.explain.fonts import save_figure, use_installed_fonts
from launcher.explain.reading import Reading
from launcher.explain.saved import ResultSpec, read_saved
from launcher.explain.sheet import Curve, Sheet, curve, inches
from launcher.network import Network, NetworkSpec, load_network
from launcher.network.layout import has_map, layout
from launcher.network.values import count_of
from ncnode.model.errors import InputError, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = ("png", "svg", "pdf")
_MOST_NAMED_NODES = 200
_MOST_ARROWS = 3000
_LETTERED_LINKS_A_NODE = 1.5
"""With more links in use, letters stand only where a tree begins."""
_MOST_ANNOTATED_SINKS = 4
_LONGEST_LABEL = 26
_MARKERS = {"source": "s", "sink": "D", "relay": "o"}
_PLATE = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0}


def draw(network: NetworkSpec, result: ResultSpec | None = None) -> "Figure":
    """A matplotlib figure of a network, with the code of a result, its file or its run's folder.

    Each link in use shows what it carries, in the colour of its tree. What is coded is orange.
    """
    loaded = load_network(network)
    if result is None:
        return make_figure(loaded, loaded.source, loaded.sinks)
    multicast, reading = read_saved(loaded, result)
    return make_figure(loaded, multicast.source, multicast.sinks, reading)


def picture_kind(path: Path) -> str:
    """The format that the name of `path` asks for."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in _KINDS:
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    return kind


def render(figure: "Figure", kind: str) -> bytes:
    """The file of a figure. In SVG, names stay text, so that they can be searched."""
    from matplotlib import rc_context

    file = io.BytesIO()
    with rc_context({"svg.fonttype": "none"}):
        save_figure(figure, file, format=kind, bbox_inches="tight")
    return file.getvalue()


def make_figure(
    network: Network, source: str | None, sinks: Collection[str], reading: Reading | None = None
) -> "Figure":
    """With a `reading`, its code stands out, and what is idle is faint."""
    picture = _Picture(network, source, sinks)
    links = count_of(len(network.present_links), "unit link")
    counts = f"{count_of(len(network.nodes), 'node')}, {links}"
    if reading:
        counts = f"rate {reading.rate}, {count_of(len(reading.coding_links), 'coding link')}"
        picture.draw_code(reading)
    else:
        picture.draw_links(LINE)
        picture.draw_nodes(network.nodes)
        picture.draw_names(network.nodes)
    picture.finish(f"{printable(network.name)[:80]}: {counts}")
    use_installed_fonts(picture.sheet.figure)
    return picture.sheet.figure


def _size_inches(network: Network) -> tuple[float, float]:
    side = min(16.0, max(4.0, 1.25 * math.sqrt(len(network.nodes))))
    if not has_map(network):
        has_long_names = fmean(map(len, network.nodes)) > 10
        return side * (1.5 if has_long_names else 1), side
    across, up = (max(axis) - min(axis) for axis in zip(*network.positions.values(), strict=True))
    stretch = math.sqrt(min(2.0, max(0.5, across / up if up else 2.0)))
    return 1.2 * side * stretch, 1.2 * side / stretch


class _Picture:
    """What is drawn first has the first choice of room for its label."""

    def __init__(self, network: Network, source: str | None, sinks: Collection[str]) -> None:
        self._network = network
        self._width, height = _size_inches(network)
        self.sheet = Sheet(self._width, height)
        self._places = {
            node: complex(x * self._width, y * height)
            for node, (x, y) in layout(network, source).items()
        }
        self._roles = dict.fromkeys(network.nodes, "relay") | dict.fromkeys(sinks, "sink")
        if source is not None:
            self._roles[source] = "source"
        self._radius_pt = min(7.0, max(1.5, 55 / math.sqrt(len(network.nodes))))
        self._radius = inches(self._radius_pt)
        self._text_pt = min(10.0, max(6.5, 1.4 * self._radius_pt))

    def draw_links(self, colour: str, skipped: Collection[int] = ()) -> None:
        """One line for each pair of nodes. It has no arrow if there are links both ways."""
        network = self._network
        hidden = {frozenset((link.tail, link.head)) for link in map(network.link, skipped)}
        counts = Counter((link.tail, link.head) for link in network.present_links)
        thin = min(1.2, max(0.25, 14 / math.sqrt(len(counts) or 1)))
        lines, widths, arrows = [], [], []
        for (tail, head), count in counts.items():
            back = counts[head, tail]
            if (back and head < tail) or {tail, head} in hidden:
                continue
            start, *_, end = self._curve(tail, head)
            lines.append((start, end))
            widths.append(thin * min(3, max(count, back)))
            if not back and len(counts) <= _MOST_ARROWS:
                arrows.append((start, end))
            if max(count, back) > 1 and len(self._places) <= _MOST_NAMED_NODES and not skipped:
                label = f"{count}" if back in (0, count) else f"{count}/{back}"
                self.sheet.text((start + end) / 2, f"\u00d7{label}", size=7, bbox=_PLATE)
        self.sheet.lines(lines, colour, widths, z=1)
        self.sheet.arrowheads(arrows, colour, 1.2 * self._radius, z=1)

    def draw_code(self, reading: Reading) -> None:
        used = dict.fromkeys(node for link in reading.code for node in reading.ends[link])
        idle = [node for node, role in self._roles.items() if node not in used and role == "relay"]
        used |= {node: None for node, role in self._roles.items() if role != "relay"}
        self.draw_links(FAINT, skipped=reading.code)
        self.draw_nodes(used, idle)
        curves = self._bundle(reading)
        weight = max(0.45, self._radius_pt / 7)
        for link, path in curves.items():
            tree, codes = reading.tree_of.get(link), len(reading.code[link]) > 1
            colour = CODED if codes else colour_of(tree) if tree else MUTED
            width, z = (4.5, 3) if codes else (1.8, 2)
            self.sheet.lines([path[:-1]], colour, width * weight, z)
            self.sheet.lines([path[-2:]], colour, 1.8 * weight, z)
            self.sheet.arrowheads([path], colour, inches(2 * width + 5) * weight, z)
            self.sheet.guard(path)
        self._draw_letters(reading, curves)
        self.draw_names(used, _sink_notes(reading))
        self._add_code_legend(reading)

    def draw_nodes(self, nodes: Collection[str], idle: Collection[str] = ()) -> None:
        size = (2 * self._radius_pt) ** 2
        self._scatter(idle, s=size / 3, c="white", edgecolors=FAINT)
        for role, marker in _MARKERS.items():
            self._scatter(
                [node for node in nodes if self._roles[node] == role],
                s=size * (0.7 if marker == "D" else 1),
                c="white" if role == "relay" else INK,
                marker=marker,
                edgecolors=INK,
                label=None if role == "relay" else role,
            )
        for node in nodes:
            self.sheet.take(self._places[node], self._radius * (1 + 1j))

    def draw_names(self, nodes: Collection[str], notes: Mapping[str, str] | None = None) -> None:
        """The source and sinks come first. With `notes`, a relay is named only if it has room."""
        roles, size = self._roles, self._text_pt
        ordered = sorted(nodes, key=lambda node: (roles[node] == "relay", roles[node] != "source"))
        if len(ordered) > _MOST_NAMED_NODES:
            ordered = [node for node in ordered if roles[node] != "relay"][:_MOST_NAMED_NODES]
        for node in ordered:
            label, is_end = printable(node), roles[node] != "relay"
            if len(label) > _LONGEST_LABEL:
                label = f"{label[: _LONGEST_LABEL - 7]}\u2026{label[-6:]}"
            label += (notes or {}).get(node, "")
            spots = self.sheet.around(self._places[node], self._radius, label, size)
            glow = _PLATE | {"alpha": 0.7, "boxstyle": "square,pad=0"}
            colour = INK if is_end or notes is None else MUTED
            self.sheet.label(spots, label, size, is_end or notes is None, bbox=glow, color=colour)

    def finish(self, title: str) -> None:
        self.sheet.text(complex(self._width / 2, -0.5), title, size=12, color=INK)
        if self.sheet.axes.get_legend_handles_labels()[0]:
            self.sheet.axes.legend(loc="lower center", ncols=7, frameon=False, fontsize=9)

    def _curve(self, tail: str, head: str, bow: float = 0) -> Curve:
        return curve(self._places[tail], self._places[head], bow, 1.3 * self._radius)

    def _bundle(self, reading: Reading) -> dict[int, Curve]:
        """The links in use between two nodes bow apart, whichever way they lead."""
        bundles = defaultdict(list)
        for link in reading.code:
            bundles[frozenset(reading.ends[link])].append(link)
        curves = {}
        for links in bundles.values():
            for lane, link in enumerate(links):
                tail, head = reading.ends[link]
                bow = (lane - (len(links) - 1) / 2) * self._radius * min(2.4, 8 / len(links))
                curves[link] = self._curve(tail, head, bow if tail < head else -bow)
        return curves

    def _draw_letters(self, reading: Reading, curves: Mapping[int, Curve]) -> None:
        for link in sorted(reading.tree_of, key=lambda link: -len(reading.code[link])):
            tree, inputs = reading.tree_of[link], len(reading.code[link])
            if inputs == 1 and len(reading.code) > _LETTERED_LINKS_A_NODE * len(self._places):
                continue
            colour = colour_of(tree)
            plate = _PLATE | {"edgecolor": colour, "linewidth": 1, "boxstyle": "round,pad=0.25"}
            if inputs > 1:
                plate, colour = plate | {"facecolor": colour}, "white"
            spots = [curves[link][at] for at in (8, 6, 10, 4)]
            style: dict[str, Any] = {"color": colour, "weight": "bold", "bbox": plate}
            self.sheet.label(
                spots, tree.label, self._text_pt, inputs != 1 or len(curves) < 20, **style
            )

    def _add_code_legend(self, reading: Reading) -> None:
        sent = [tree for tree in reading.trees if tree.colour is not None]
        keys = [
            (tree.definition if reading.rate <= 3 else tree.label, colour_of(tree), 1.8)
            for tree in sent[:8]
        ]
        keys += [("coded", CODED, 1.8)] * (len(sent) < len(reading.trees))
        keys += [("coding link", CODED, 4.5)] * bool(reading.coding_links)
        for label, colour, width in keys:
            self.sheet.axes.plot([], [], color=colour, linewidth=width, label=label)

    def _scatter(self, nodes: Collection[str], **style: Any) -> None:
        if points := [self._places[node] for node in nodes]:
            xs, ys = [point.real for point in points], [point.imag for point in points]
            self.sheet.axes.scatter(xs, ys, zorder=4, **style)


def _sink_notes(reading: Reading) -> dict[str, str]:
    """Under the name of each of a few sinks, how it gets what does not arrive plain."""
    sinks = reading.sinks if len(reading.sinks) <= _MOST_ANNOTATED_SINKS else ()
    return {sink: f"\n{note}" for sink in sinks if (note := reading.decoding(sink).recovered)}
