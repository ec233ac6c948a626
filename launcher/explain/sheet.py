"""A matplotlib figure on which one unit is one inch, and where labels keep out of each other."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

_POINTS_AN_INCH = 72
_CURVE_SHARES = np.linspace(0, 1, 17)
_SIDES = (1, -1, -1j, 1j, 1 + 1j, -1 - 1j, 1 - 1j, -1 + 1j)
_LINE_COST = 0.15
"""Covering a line is so much less harmful than covering a name."""

Curve = Sequence[complex]
"""Points are complex numbers here, with y downward."""


def inches(points: float) -> float:
    return points / _POINTS_AN_INCH


def curve(start: complex, end: complex, bow: float, gap: float) -> Curve:
    """A parabola whose middle lies `bow` to one side, and which stays `gap` short of each end."""
    bend = (start + end) / 2 + 2j * bow * (end - start) / abs(end - start)
    first, last = (at + (bend - at) * min(0.6, gap / abs(bend - at)) for at in (start, end))
    t = _CURVE_SHARES
    points: Curve = ((1 - t) ** 2 * first + 2 * t * (1 - t) * bend + t**2 * last).tolist()
    return points


class Sheet:
    def __init__(self, width: float, height: float) -> None:
        from launcher.explain.figure import ShownFigure

        self.figure = ShownFigure(figsize=(width + 2, height + 1.7), dpi=110)
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.set(xlim=(-1, width + 1), ylim=(height + 1, -0.7))
        self.axes.set_axis_off()
        self._width = width
        self._taken: list[tuple[float, float, float, float, float]] = []
        """Each box's centre, half width and half height, and the cost of covering it."""

    def take(self, centre: complex, half: complex, cost: float = 1) -> None:
        self._taken.append((centre.real, centre.imag, half.real, half.imag, cost))

    def lines(self, curves: Sequence[Curve], colour: str, widths: Any, z: float) -> None:
        from matplotlib.collections import LineCollection

        segments = [_pairs(each) for each in curves]
        self.axes.add_collection(
            LineCollection(segments, linewidths=widths, colors=colour, zorder=z)
        )

    def arrowheads(self, curves: Iterable[Curve], colour: str, length: float, z: float) -> None:
        from matplotlib.collections import PolyCollection

        heads = []
        for *_, before, tip in curves:
            back = (before - tip) * length / abs(before - tip)
            heads.append(_pairs([tip + back * corner for corner in (-0.2, 1 + 0.4j, 1 - 0.4j)]))
        self.axes.add_collection(PolyCollection(heads, facecolors=colour, zorder=z))

    def guard(self, path: Curve) -> None:
        """Have labels keep off a line where they can."""
        for point in path:
            self.take(point, 0.03 + 0.03j, _LINE_COST)

    def text(self, at: complex, text: str, **style: Any) -> None:
        """Names are plain text, never formulas."""
        style |= {"parse_math": False, "usetex": False, "ha": "center", "va": "center"}
        self.axes.text(at.real, at.imag, text, zorder=6, **style)

    def label(
        self, spots: Sequence[complex], text: str, size: float, insist: bool = True, **style: Any
    ) -> None:
        """Write at the spot that covers least. Unless `insist`, only where there is room."""
        half = _half_size(text, size)
        costs = [self._cost(spot, half) for spot in spots]
        if insist or min(costs) < 1:
            spot = spots[costs.index(min(costs))]
            self.take(spot, half)
            self.text(spot, text, size=size, **style)

    def around(self, centre: complex, radius: float, text: str, size: float) -> list[complex]:
        """The spots for a label beside a node."""
        reach = _half_size(text, size) + radius * (1.3 + 1.3j)
        return [centre + complex(s.real * reach.real, s.imag * reach.imag) for s in _SIDES]

    def _cost(self, centre: complex, half: complex) -> float:
        if not half.real - 1 < centre.real < self._width + 1 - half.real:
            return math.inf
        x, y, half_width, half_height, costs = np.array(self._taken).reshape(-1, 5).T
        across = abs(x - centre.real) < half_width + half.real
        return float(costs[across & (abs(y - centre.imag) < half_height + half.imag)].sum())


def _half_size(text: str, size: float) -> complex:
    rows = text.split("\n")
    return complex(0.3 * (max(map(len, rows)) + 0.8), 0.65 * len(rows)) * inches(size)


def _pairs(points: Iterable[complex]) -> list[tuple[float, float]]:
    return [(point.real, point.imag) for point in points]
