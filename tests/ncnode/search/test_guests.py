"""A user's own search: the one in docs/own-search.md, as a file, an object and a package."""

import json
import re
import runpy
import tomllib

import pytest

from launcher import InputError, Overlay, RunError, solve, sweep
from ncnode.search import Kind, Strategy
from ncnode.search.messages import Optimize
from ncnode.wire.codec import encode
from tests.overlays import CALM, kinds, overlay, received, run, spoil, world
from tests.support import ROOT, ncnet

PAGE = (ROOT / "docs/own-search.md").read_text()
MODULE, PROJECT = (re.search(f"```{kind}\n(.*?)```", PAGE, re.S)[1] for kind in ("python", "toml"))
SHORT = {"generations": 12, "sweep": False}


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "mine.py").write_text(MODULE)
    return path


@pytest.fixture
def package(tmp_path, monkeypatch):
    """The page's module and entry point, laid out as pip would leave them."""
    ((group, entries),) = tomllib.loads(PROJECT)["project"]["entry-points"].items()
    (about := tmp_path / "site/climb-1.dist-info").mkdir(parents=True)
    (about / "METADATA").write_text("Name: climb\nVersion: 1\n")
    (about / "entry_points.txt").write_text(f"[{group}]\nclimb = {entries['climb']}\n")
    (path := about.with_name("mine.py")).write_text(MODULE)
    monkeypatch.setenv("PYTHONPATH", str(about.parent))
    return path


def inputs(result):
    return [each["inputs"] for each in result["code"]]


def test_the_manuals_file_runs_on_the_butterfly(tmp_path, mine):
    live = run(tmp_path, "butterfly", "--search", "mine.py:STRATEGY", "--generations", 12, *CALM)
    assert (live["optimize"]["search"], live["optimize"]["generations"]) == ("mine.py:STRATEGY", 12)
    assert live["coding_links"] == len(set(received(tmp_path, live).values())) == 1


def test_the_manuals_command_prints_what_the_manual_says(mine):
    command, line = re.search(r"\$ ncnet (solve .*)\n(.*)", PAGE).groups()
    assert ncnet(*command.split()).stdout.splitlines()[0] == line


def test_an_object_finds_one_code_everywhere_and_reaches_a_restarted_node(tmp_path, mine):
    strategy = runpy.run_path(mine)["STRATEGY"]
    solved = solve("either-or", method=strategy, seed=1, **SHORT)
    assert (solved["method"], [best for _, best in solved["history"]]) == ("Climb", [2, 1])
    with Overlay("either-or", seed=1, virtual=True, out=tmp_path / "virtual") as virtual:
        assert inputs(virtual.optimize(search=strategy, **SHORT)) == inputs(solved)
    with overlay(tmp_path, "either-or") as live:
        assert inputs(live.optimize(search=strategy, **SHORT)) == inputs(solved)
        live.command("kill a")
        live.command("restart a")
        live.optimize()
        assert not kinds(live.events(), "message_refused")


def test_a_sweep_takes_files_and_objects_and_notices_an_edit(tmp_path, mine):
    def idle(source, census):
        yield from ()

    climb = runpy.run_path(mine)["STRATEGY"]
    searches = ["mine.py:STRATEGY", climb, Strategy(Kind.GUEST, idle, climb.follow)]

    def found(jobs):
        rows = sweep("either-or", {"search": searches}, 1, out="out", jobs=jobs, bytes=0, **SHORT)
        return {row["search"]: row["coding_links"] for row in rows}

    assert found(jobs=2) == {"mine.py:STRATEGY": 1, "Climb": 1, "Climb (2)": 2}
    mine.write_text(MODULE.replace("< 0.02", "< 0"))
    assert found(jobs=1)["mine.py:STRATEGY"] == 2


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("best ^ flips", "best ^ flip", r"NameError: .* \(mine.py, line 18\)"),
        ("best ^ flips", "best.reshape(7, 7)", r"ValueError: .* \(mine.py, line 18\)"),
        ("best ^ flips", "exit(0)", r"SystemExit: 0 \(mine.py, line 18\)"),
        ("best ^ flips", "best", r"ValueError: propose must return the shape \(150, 2\)"),
        ("def propose", "def suggest", "NotImplementedError: .* needs a method propose"),
        ("+= 1", "+= 1 / 0", r"ZeroDivisionError: division by zero \(mine.py, line 7\)"),
        ("yield from source", "yield source", r"TypeError: write `yield from`.* line 8\)"),
    ],
)
def test_an_exception_ends_the_run_with_the_users_line(tmp_path, mine, old, new, said):
    mine.write_text(MODULE.replace(old, new))
    said = f"the search mine.py:STRATEGY failed: {said}"
    with pytest.raises(RunError, match=said):
        solve("butterfly", method="mine.py:STRATEGY")
    with Overlay("butterfly", virtual=True) as virtual, pytest.raises(RunError, match=said):
        virtual.optimize(search="mine.py:STRATEGY")


def test_on_real_processes_an_exception_exits_1_even_if_the_data_arrives(mine):
    mine.write_text(MODULE.replace("best ^ flips", "best ^ flip"))
    command, line = re.search(r"\$ ncnet (run .*)\n(.*)", PAGE).groups()
    assert line in ncnet(*command.split(), *CALM, status=1).stderr


def test_a_plain_function_is_refused_by_an_overlay(mine):
    with pytest.raises(InputError, match="runs only in ncnet solve"):
        Overlay("butterfly").plan(search="mine.py:lead")


@pytest.mark.parametrize("suffix", ["", "#0123456789ab"])
def test_a_path_from_the_wire_is_never_loaded(mine, suffix):
    mine.write_text("open('loaded', 'w')\n" + MODULE)
    forged = Optimize(2, (("search", json.dumps(f"{mine}:STRATEGY{suffix}")),))
    sim = world()
    spoil(sim, "x", lambda _, message: type(message) is Optimize, encode(forged))
    sim.optimize()
    sim.rest(1)
    assert "mine.py:STRATEGY" in kinds(sim.events, "message_refused")[0]["reason"]
    assert not mine.with_name("loaded").exists()


def test_an_installed_one_runs_on_real_processes(tmp_path, package):
    search = "--search", "climb", "--generations", 12, "--no-sweep", "--seed", 1
    live = run(tmp_path, "either-or", *search, "--bytes", "20K", *CALM)
    assert (live["optimize"]["search"], live["optimize"]["generations"]) == ("climb", 12)
    assert [best for _, best in live["optimize"]["history"]] == [2, 1]


@pytest.mark.parametrize(
    ("module", "name", "said"),
    [
        ("import lost", "climb", "does not load from mine:STRATEGY: ModuleNotFoundError"),
        ("STRATEGY = 1", "climb", "is no Strategy"),
        ("", "clim", "'climb'"),
        ("\nimport lost", "mine:STRATEGY", "No module named 'lost' (mine.py, line 2)"),
    ],
)
def test_one_that_cannot_run_is_refused_before_any_node_starts(
    tmp_path, package, module, name, said
):
    package.write_text(module)
    assert said in ncnet("run", "butterfly", "--search", name, cwd=tmp_path, status=2).stderr
    assert not (tmp_path / "runs").exists()
