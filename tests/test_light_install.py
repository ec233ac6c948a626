"""The light install. `.ci/run` makes one, and runs these tests with its `ncnode`."""

import ast
import contextlib
import re
import sys
import tomllib

from tests.namespaces import Program
from tests.overlays import payload
from tests.support import NCNODE, ROOT, free_port, ncnet

FULL, LIGHT = (tomllib.loads((ROOT / at / "pyproject.toml").read_text()) for at in (".", "light"))


def imported_by(package):
    names = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                names.add(node.module)
    tops = {name.partition(".")[0] for name in names}
    return tops - sys.stdlib_module_names - {"ncnode", "launcher"}


def libraries(project):
    return {re.match(r"[\w-]+", each)[0].replace("-", "_") for each in project["dependencies"]}


def test_each_install_asks_for_just_what_its_code_imports():
    assert libraries(LIGHT["project"]) == imported_by("ncnode")
    assert set(LIGHT["project"]["dependencies"]) <= set(FULL["project"]["dependencies"])
    assert libraries(FULL["project"]) <= imported_by("ncnode") | imported_by("launcher")


def test_both_installs_compile_the_same_kernels():
    full, light = (str(each["tool"]["setuptools"]["ext-modules"]) for each in (FULL, LIGHT))
    assert light.replace("../", "") == full


def test_its_nodes_relay_and_receive_a_file(tmp_path):
    nodes = ["s", "x", "y", "z", "w", "t1", "t2"]
    (tmp_path / "hosts").write_text("".join(f"{node} 127.0.0.1:{free_port()}\n" for node in nodes))
    (tmp_path / "notes.bin").write_bytes(payload(300_000))
    ncnet("deploy", "butterfly", "--hosts", "hosts", "--silence", "2s", cwd=tmp_path)
    with contextlib.ExitStack() as stack:
        for node in reversed(nodes):
            job = ["--optimize", "--send", "notes.bin"] * (node == "s")
            program = Program([NCNODE, f"deploy/{node}.toml", *job], cwd=tmp_path)
            stack.callback(program.kill)
        program.finish()
    copies = [path.read_bytes() for path in tmp_path.glob("**/t?/notes.bin")]
    assert copies == [payload(300_000)] * 2
