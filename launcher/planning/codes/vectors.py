"""What each link of a code carries, as a combination of the source's symbols."""

from collections.abc import Mapping
from graphlib import TopologicalSorter

import numpy as np

from ncnode.field import Elements, gf
from ncnode.model.site import Output

Vector = tuple[int, ...]
"""A coding vector: an element of GF(2^8) for each symbol of a step."""


def coding_vectors(outputs: Mapping[int, Output]) -> dict[int, Vector]:
    """Each link's vector, from the coefficients of every link of a code."""
    rows: dict[int, Elements] = {}
    feeders = {link: output.inputs for link, output in outputs.items()}
    for link in TopologicalSorter(feeders).static_order():
        row = np.array([list(outputs[link].coefficients)], np.uint16)
        inputs = [rows[feeder] for feeder in feeders[link]]
        rows[link] = gf(8).combine(row, inputs) if inputs else row
    return {link: tuple(rows[link][0].tolist()) for link in outputs}
