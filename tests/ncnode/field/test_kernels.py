"""Choosing a kernel, and the C code under sanitizers."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from ncnode.field.kernels import choose_kernel
from tests.support import ROOT, ncnet, require


def test_the_environment_forces_a_kernel_and_version_names_it():
    done = ncnet("--version", env=os.environ | {"NCNODE_KERNEL": "numpy"})
    assert "field kernel: numpy" in done.stdout


def test_numpy_serves_where_nothing_was_compiled(monkeypatch):
    monkeypatch.setitem(sys.modules, "ncnode.field._kernel", None)
    assert choose_kernel("")[0] == "numpy"


def test_the_c_code_is_clean_under_sanitizers(tmp_path):
    require(shutil.which("gcc"), "gcc")
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    require(Path(runtime).is_absolute(), "AddressSanitizer")
    flags = "-O1 -shared -fPIC -Wall -Wextra -Werror -Wno-psabi"
    flags += " -fsanitize=address,undefined -fno-sanitize-recover=all"
    sources = sorted((ROOT / "ncnode/field/c").glob("*.c"))
    include = "-I" + sysconfig.get_path("include")
    subprocess.run(
        ["gcc", *flags.split(), include, *sources, "-o", tmp_path / "_kernel.so"], check=True
    )
    environment = os.environ | {
        "LD_PRELOAD": runtime,
        "ASAN_OPTIONS": "detect_leaks=0",  # The interpreter itself frees little at exit.
        "PYTHONMALLOC": "malloc",
        "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)]),
    }
    script = Path(__file__).with_name("exercise_kernel.py")
    done = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "portable" in done.stdout
