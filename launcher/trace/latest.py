"""Where in a trace file each link's newest packets lie."""

import numpy as np
from numpy.typing import NDArray

KEPT = 64
_SLACK = 4


class Latest:
    """Notes every packet, and now and then forgets all but the last `KEPT` of each interface."""

    def __init__(self, interfaces: int) -> None:
        self._most = _SLACK * KEPT * interfaces
        # numpy sorts small integers by radix.
        self._interfaces = [np.empty(0, np.uint8)]
        self._offsets = [np.empty(0, np.int64)]
        self._count = 0

    def add(self, interfaces: NDArray[np.int32], offsets: NDArray[np.int64]) -> None:
        self._interfaces.append(interfaces.astype(np.min_scalar_type(interfaces.max(initial=0))))
        self._offsets.append(offsets)
        self._count += len(offsets)
        if self._count > self._most:
            self._forget()

    def offsets(self, interface: int) -> list[int]:
        """Oldest first."""
        self._forget()
        found: list[int] = self._offsets[0][self._interfaces[0] == interface].tolist()
        return found

    def _forget(self) -> None:
        if len(self._offsets) > 1:
            interfaces = np.concatenate(self._interfaces)
            order = interfaces.argsort(kind="stable")
            grouped, is_recent = interfaces[order], np.ones(len(order), np.bool_)
            is_recent[:-KEPT] = grouped[:-KEPT] != grouped[KEPT:]
            self._interfaces = [grouped[is_recent]]
            self._offsets = [np.concatenate(self._offsets)[order[is_recent]]]
            self._count = len(self._offsets[0])
            self._most = max(self._most, 2 * self._count)
