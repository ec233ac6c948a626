"""The C kernel against numpy's."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

from ncnode.search.kernel import kernel
from tests.support import ROOT, require

SEARCH = """
from tests.ncnode.search.bench import Bench, tangle
from ncnode.search.kernel import kernel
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
    require(shutil.which("gcc"), "gcc")
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    require(Path(runtime).is_absolute(), "AddressSanitizer")
    modules = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    (module,) = [each for each in modules["ext-modules"] if ".search." in each["name"]]
    flags = "-O1 -shared -fPIC -Wall -Wextra -Werror -Wno-psabi"
    flags += " -fsanitize=address,undefined -fno-sanitize-recover=all"
    command = ["gcc", *module["extra-compile-args"], *flags.split(), *module["sources"]]
    command += ["-I" + sysconfig.get_path("include"), "-o", tmp_path / "_kernel.so"]
    subprocess.run(command, cwd=ROOT, check=True)
    said = python(
        Path(__file__).with_name("exercise_kernel.py"),
        LD_PRELOAD=runtime,
        ASAN_OPTIONS="detect_leaks=0",
        PYTHONMALLOC="malloc",
        PYTHONPATH=os.pathsep.join([str(tmp_path), str(ROOT)]),
        NCNODE_KERNEL="numpy",
    )
    assert said == ["identical"]
