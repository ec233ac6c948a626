"""An optional C extension for what a node does with every datagram of a wave.

Nothing here changes a byte that a node sends. Without it, `kernel` is None.
"""

import importlib
from contextlib import suppress
from typing import Any

from ncnode.field import KERNEL

kernel: Any = None
if KERNEL != "numpy":
    with suppress(ImportError):
        kernel = importlib.import_module("ncnode.fast._kernel")
