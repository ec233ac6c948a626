"""Which code does the field work: the compiled kernel where it was built, or else numpy."""

import importlib
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ncnode.field import tables
from ncnode.field.tables import Elements


class Kernel(Protocol):
    """What `tables` defines and the C extension repeats, with identical results."""

    def mix(
        self, polynomial: int, coefficients: Elements, inputs: Sequence[Elements], out: Elements, /
    ) -> None: ...

    def rank(
        self, polynomial: int, inputs: Sequence[Elements], out: NDArray[np.int64], /
    ) -> None: ...

    def product(self, matrix: bytes, symbols: Sequence[bytes | memoryview], /) -> list[bytes]: ...


def choose_kernel(wanted: str) -> tuple[str, Kernel]:
    """The kernel that is named, if it runs on this machine, and otherwise the fastest that does."""
    if wanted == "numpy":
        return "numpy", tables
    try:
        compiled = importlib.import_module("ncnode.field._kernel")
    except ImportError:
        return "numpy", tables
    return compiled.select(wanted), compiled
