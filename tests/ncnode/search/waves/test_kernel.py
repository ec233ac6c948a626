"""The C kernel against numpy's."""

import os
import subprocess
import sys
from pathlib import Path

from ncnode.search.waves.kernel import kernel
from tests.sanitizers import run_sanitized
from tests.support import ROOT, require

SEARCH = """
from tests.ncnode.search.bench import Bench, tangle
from ncnode.search.waves.kernel import kernel
print(kernel.__name__)
for cast in "random-50-a", tangle(0):
    for search in "anneal", "ga":
        print(hash(str(Bench(cast, search=search, generations=30).run().waves)))
"""


def python(*arguments, **environment):
    done = subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | environment,
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_the_installed_kernel_sends_the_same_bytes_as_numpy():
    require(kernel.__name__.endswith("._kernel"), "the compiled kernel")
    slow, fast = (
        python("-c", SEARCH, NCNODE_KERNEL=name, PYTHONHASHSEED="1") for name in ("numpy", "")
    )
    assert slow[0] != fast[0]
    assert slow[1:] == fast[1:]


def test_the_c_code_is_clean_under_sanitizers(tmp_path):
    script = Path(__file__).with_name("exercise_kernel.py")
    said = run_sanitized("ncnode.search._kernel", script, tmp_path, NCNODE_KERNEL="numpy")
    assert said.split() == ["identical"]
