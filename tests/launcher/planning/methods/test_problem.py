"""`Problem`, and a user's own function as a method."""

import json
import runpy
import tomllib

import numpy as np
import pytest

from launcher import InputError, Problem, RunError, check, solve
from launcher.cli import main
from tests.launcher.planning.samples import network_of
from tests.support import shared

CLIMBER = """
import numpy as np

def climb(problem):
    sizes = np.array([len(block.inputs) for block in problem.blocks])
    best = np.full(len(sizes), -1)
    for _ in range(problem.generations):
        batch = np.tile(best, (problem.population, 1))
        blocks = problem.rng.integers(len(sizes), size=len(batch) - 1)
        batch[np.arange(1, len(batch)), blocks] = problem.rng.integers(sizes[blocks])
        best = batch[problem.evaluate(batch).argmin()]
    return best

def broken(problem):
    return 1 / 0
"""


@pytest.fixture
def climber(tmp_path):
    (tmp_path / "mine.py").write_text(CLIMBER)
    return tmp_path / "mine.py"


def test_it_agrees_with_the_independent_checker_on_random_candidates():
    disjoint_paths = runpy.run_path(shared("tools/check_code.py"))["disjoint_paths"]
    cast = tomllib.loads(shared("networks/random-50-a.toml").read_text())
    problem = Problem("random-50-a", seed=1)
    sizes = [len(block.inputs) for block in problem.blocks]
    copies = problem.rng.integers(sizes, size=(150, len(sizes)))
    shares = np.geomspace(0.01, 0.9, 150)[:, None]
    candidates = np.where(problem.rng.random(copies.shape) < shares, copies, -1)
    costs = problem.evaluate(candidates)
    assert 30 < np.isfinite(costs).sum() < 120
    for candidate, cost in zip(candidates, costs, strict=True):
        result = problem.result(candidate)
        flow = min(disjoint_paths(result["code"], cast["source"], sink) for sink in cast["sinks"])
        assert cost == ((candidate == -1).sum() if flow >= result["rate"] else np.inf)
        assert bool(result["notes"]) == (cost == np.inf)
    assert problem.result() == problem.result(candidates[costs.argmin()])
    assert problem.history == [[1, costs.min()]]


def test_the_butterfly_has_one_block_and_it_must_code():
    problem = Problem("butterfly", minimize="nodes")
    assert repr(problem) == "<Problem butterfly: rate 2 to 2 sinks, 1 block, minimize nodes>"
    assert problem.evaluate([[0], [1], [-1]]).tolist() == [np.inf, np.inf, 1]
    assert check("butterfly", problem.result([-1]))["valid"]
    assert not check("butterfly", problem.result([0]))["valid"]
    assert problem.evaluate(np.zeros((0, 1), int)).shape == (0,)


def test_a_network_without_blocks_has_empty_candidates():
    problem = Problem(network_of([("s", "t")], ["t"], 1))
    assert problem.evaluate([[], []]).tolist() == [0, 0]
    assert problem.result([])["optimal"]


@pytest.mark.parametrize(
    ("candidates", "message"),
    [
        ([-1], r"shape \[n, 1\].* not shape \[1\]"),
        ([[0, 0]], r"not shape \[1, 2\]"),
        ([[0], []], "different lengths"),
        ([[0.5]], "float64"),
        ([[0], [2]], "block 0 takes -1 to 1, not 2"),
        ([[-2]], "not -2"),
    ],
)
def test_malformed_candidates_are_bad_input(candidates, message):
    with pytest.raises(InputError, match=message):
        Problem("butterfly").evaluate(candidates)


def test_a_function_is_a_method_and_so_is_its_name(climber):
    climb = runpy.run_path(climber)["climb"]
    result = solve("random-50-a", method=climb, seed=1, generations=40)
    assert result == solve("random-50-a", method=f"{climber}:climb", seed=1, generations=40)
    assert (result["method"], result["generations"]) == ("climb", 40)
    assert result["coding_links"] <= result["history"][-1][1] < result["history"][0][1]
    assert check("random-50-a", result)["valid"]


def test_a_function_that_starves_a_sink_is_told_so():
    with pytest.raises(RunError, match="rate 1, not 2"):
        solve("butterfly", method=lambda problem: [0])


@pytest.mark.parametrize(
    ("method", "status", "message"),
    [
        ("{}:clim", 2, "did you mean 'climb'"),
        ("{}:broken", 1, "ZeroDivisionError: division by zero (mine.py, line 15)"),
        ("absent.py:climb", 2, "no file"),
        ("absent:climb", 2, "No module named 'absent'"),
    ],
)
def test_a_faulty_function_gets_one_line(climber, capsys, method, status, message):
    assert main(["solve", "butterfly", "--search", method.format(climber)]) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_table1_takes_a_function_and_runs_it_again_once_it_is_edited(climber, tmp_path, capsys):
    command = ["experiment", "table1", "either-or", "--trials=2", "--generations=5", "--jobs=1"]
    command += [f"--method={climber}:climb", f"--out={tmp_path}", "--json"]
    assert main(command) == 0
    (row,) = json.loads(capsys.readouterr().out)["summary"]
    assert (row["method"], row["trials"], row["best"]) == ("climb", 2, 1)
    climber.write_text("def climb(problem): raise ValueError('edited')")
    assert main(command) == 1
    assert "edited" in capsys.readouterr().err
