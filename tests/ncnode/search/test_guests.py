"""A search from another package: the one in docs/search.md, found by its entry point."""

import json
import re
import tomllib

import pytest

from tests.overlays import CALM, received, run
from tests.support import ROOT, ncnet


@pytest.fixture
def package(tmp_path, monkeypatch):
    """The page's module and entry point, laid out as pip would leave them."""
    page = (ROOT / "docs/search.md").read_text()
    module, project = (
        re.search(f"```{kind}\n(.*?)```", page, re.S)[1] for kind in ("python", "toml")
    )
    ((group, entries),) = tomllib.loads(project)["project"]["entry-points"].items()
    (about := tmp_path / "site/climb-1.dist-info").mkdir(parents=True)
    (about / "METADATA").write_text("Name: climb\nVersion: 1\n")
    (about / "entry_points.txt").write_text(f"[{group}]\nclimb = {entries['climb']}\n")
    (path := about.with_name("climb.py")).write_text(module)
    monkeypatch.setenv("PYTHONPATH", str(about.parent))
    return path


def test_it_runs_on_real_processes_and_finds_what_it_finds_in_one(tmp_path, package):
    search = "either-or", "--search", "climb", "--generations", 12, "--no-sweep", "--seed", 1
    live = run(tmp_path, *search, "--bytes", "20K", *CALM)
    assert (live["optimize"]["search"], live["optimize"]["generations"]) == ("climb", 12)
    assert [best for _, best in live["optimize"]["history"]] == [2, 1]
    assert len(set(received(tmp_path, live).values())) == 1
    solved = json.loads(ncnet("solve", *search, "--json").stdout)
    assert [each["inputs"] for each in solved["code"]] == [each["inputs"] for each in live["code"]]


@pytest.mark.parametrize(
    ("module", "name", "said"),
    [
        ("import lost", "climb", "does not load from climb:STRATEGY: ModuleNotFoundError"),
        ("STRATEGY = 1", "climb", "is no Strategy"),
        ("", "clim", "'climb'"),
    ],
)
def test_one_that_cannot_run_is_refused_before_any_node_starts(
    tmp_path, package, module, name, said
):
    package.write_text(module)
    assert said in ncnet("run", "butterfly", "--search", name, cwd=tmp_path, status=2).stderr
    assert not (tmp_path / "runs").exists()
