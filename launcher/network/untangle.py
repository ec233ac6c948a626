"""Sliding nodes along their rows, so that fewer links cross or run through a node."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]

_SPOTS = np.linspace(0, 1, 33, dtype=np.float32)
_MOST_PASSES = 5
_EFFORT = 400_000
"""A bound on the passes times the square of the number of lines. Larger networks stay tangled."""
_THROUGH_NODE = 3.0
"""A line through a node misleads, so it counts as this many crossings."""


def untangle(
    places: Mapping[str, tuple[float, float]], pairs: Sequence[tuple[str, str]], sway: float
) -> dict[str, tuple[float, float]]:
    """`places`, in the unit square, with each node in turn moved to the best spot in its row.

    A node may also go `sway` above or below its row.
    """
    index = {node: number for number, node in enumerate(places)}
    lines = np.array(sorted({tuple(sorted((index[a], index[b]))) for a, b in pairs}))
    passes = min(_MOST_PASSES, _EFFORT // max(len(lines), len(places), 1) ** 2)
    if not (passes and pairs):
        return dict(places)
    points = np.array(list(places.values()), dtype=np.float32)
    radius = min(0.03, 0.17 / len(places) ** 0.5)
    grid = np.array([(x, y) for y in sorted({-sway, 0, sway}) for x in _SPOTS], dtype=np.float32)
    rows = points * np.array([0, 1], dtype=np.float32)
    for _ in range(passes):
        before = points.copy()
        for node in range(len(points)):
            spots = np.vstack([points[node], rows[node] + grid])
            points[node] = spots[_costs(node, spots, points, lines, radius).argmin()]
        if np.array_equal(before, points):
            break
    return {node: (x, y) for node, (x, y) in zip(places, points.tolist(), strict=True)}


def _costs(
    node: int, spots: _Floats, points: _Floats, lines: NDArray[np.intp], radius: float
) -> _Floats:
    """How tangled the picture is with `node` at each of `spots`. Ties go to the shortest move."""
    mine = (lines == node).any(axis=1)
    partners = lines[mine].sum(axis=1) - node
    starts, ends = points[lines[~mine, 0]], points[lines[~mine, 1]]
    others = np.delete(points, node, axis=0)

    # The axes are: spot, line of this node, other line or node, and x or y.
    here, there = spots[:, None, None], points[partners][None, :, None]
    crossings = (_side(here, there, starts) * _side(here, there, ends) < 0) & (
        _side(starts, ends, here) * _side(starts, ends, there) < 0
    )
    through = _grazes(here, there, others, radius).sum(axis=(1, 2))
    through += _grazes(starts, ends, spots[:, None], radius).sum(axis=1)
    # A node needs more room beside it than above, for its name.
    gaps = (np.abs(spots[:, None] - others) / (3 * radius, 1.5 * radius)).max(axis=2)
    crowding = np.maximum(0, 1 - gaps).sum(axis=1)
    moved = np.abs(spots - points[node]).sum(axis=1)
    costs: _Floats = crossings.sum(axis=(1, 2)) + _THROUGH_NODE * through + 1000 * crowding + moved
    return costs


def _side(start: _Floats, end: _Floats, point: _Floats) -> _Floats:
    """The distance of `point` to the left of a line, times the line's length."""
    dx, dy = end[..., 0] - start[..., 0], end[..., 1] - start[..., 1]
    return dx * (point[..., 1] - start[..., 1]) - dy * (point[..., 0] - start[..., 0])


def _grazes(start: _Floats, end: _Floats, point: _Floats, radius: float) -> NDArray[np.bool_]:
    """Whether a line passes within `radius` of `point` between its ends."""
    dx, dy = end[..., 0] - start[..., 0], end[..., 1] - start[..., 1]
    along = dx * (point[..., 0] - start[..., 0]) + dy * (point[..., 1] - start[..., 1])
    squared = dx * dx + dy * dy
    is_near: NDArray[np.bool_] = _side(start, end, point) ** 2 < radius * radius * squared
    is_near &= (along > 0.001 * squared) & (along < 0.999 * squared)
    return is_near
