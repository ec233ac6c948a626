"""A reader who meets a class's name, in a traceback or in the manual, should find one class."""

import ast
from collections import defaultdict

from tests.support import ROOT


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in sorted([*ROOT.glob("ncnode/**/*.py"), *ROOT.glob("launcher/**/*.py")]):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(str(path.relative_to(ROOT)))
    assert "Overlay" in homes
    assert {name: paths for name, paths in homes.items() if paths[1:]} == {}
