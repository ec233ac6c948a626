"""Run the tests of the compiled shortcuts on a sanitized build of them."""

import sys

import _kernel
import pytest

sys.modules["ncnode.fast._kernel"] = _kernel

from ncnode.fast import kernel  # noqa: E402

assert kernel is _kernel
files = "fast/test_lockstep.py", "fast/test_loans.py", "test_gather.py", "test_capture.py"
arguments = [
    "-q",
    "-p",
    "no:cacheprovider",
    "-k",
    "not (python or wire or random or leaks or header_but)",
]
sys.exit(pytest.main([*arguments, *(f"tests/ncnode/{name}" for name in files)]))
