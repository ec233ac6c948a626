"""Which code does a node's work in each generation: C where the field has it, or else numpy.

A node runs for microseconds between context switches, with cold caches, and then each numpy
call costs more than its arithmetic. So these functions go from a message's bytes to bytes.
"""

import importlib
from contextlib import suppress
from typing import TYPE_CHECKING

from ncnode.field import KERNEL
from ncnode.search.waves import numpy_kernel as kernel

if not TYPE_CHECKING and KERNEL != "numpy":
    with suppress(ImportError):
        kernel = importlib.import_module("ncnode.search._kernel")
        kernel.use_avx2(KERNEL != "portable")

__all__ = ["kernel"]
