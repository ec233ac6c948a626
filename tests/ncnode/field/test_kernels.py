"""Choosing a kernel, and the C code under sanitizers."""

import os
import sys
from pathlib import Path

from ncnode.field.kernels import choose_kernel
from tests.sanitizers import run_sanitized
from tests.support import ncnet


def test_the_environment_forces_a_kernel_and_version_names_it():
    done = ncnet("--version", env=os.environ | {"NCNODE_KERNEL": "numpy"})
    assert "field kernel: numpy" in done.stdout


def test_numpy_serves_where_nothing_was_compiled(monkeypatch):
    monkeypatch.setitem(sys.modules, "ncnode.field._kernel", None)
    assert choose_kernel("")[0] == "numpy"


def test_the_c_code_is_clean_under_sanitizers(tmp_path):
    script = Path(__file__).with_name("exercise_kernel.py")
    assert "portable" in run_sanitized("ncnode.field._kernel", script, tmp_path)
