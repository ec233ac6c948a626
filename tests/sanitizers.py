"""Running a C extension under AddressSanitizer and UndefinedBehaviorSanitizer."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

from tests.support import ROOT, require

_FLAGS = (
    "-O1 -shared -fPIC -Wall -Wextra -Werror -Wno-psabi"
    " -fsanitize=address,undefined -fno-sanitize-recover=all"
)


def run_sanitized(extension, script, folder, **environment):
    """What `script` prints, where `import _kernel` gives a sanitized build of `extension`."""
    require(shutil.which("gcc"), "gcc")
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    require(Path(runtime).is_absolute(), "AddressSanitizer")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    modules = project["tool"]["setuptools"]["ext-modules"]
    (module,) = [each for each in modules if each["name"] == extension]
    command = ["gcc", *module["extra-compile-args"], *_FLAGS.split(), *module["sources"]]
    command += ["-I" + sysconfig.get_path("include"), "-o", folder / "_kernel.so"]
    subprocess.run(command, cwd=ROOT, check=True)
    environment |= {
        "LD_PRELOAD": runtime,
        "ASAN_OPTIONS": "detect_leaks=0",  # The interpreter itself frees little at exit.
        "PYTHONMALLOC": "malloc",
        "PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)]),
    }
    done = subprocess.run(
        [sys.executable, script],
        env=os.environ | environment,
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
