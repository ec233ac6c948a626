"""`ncnet solve`, `check` and `experiment`, as a user runs them."""

import json
import os
import signal
import subprocess

import pytest

from launcher.cli import main
from tests.support import NCNET, ncnet


def test_solve_then_check(tmp_path, capsys):
    printed = ncnet("solve", "butterfly", "--method", "ga", "--patience", 5, "--json").stdout
    result = json.loads(printed)
    keys = ["format", "seed", "rate", "coding_links", "code", "link_cost", "optimal"]
    assert list(result)[:7] == keys
    assert (result["coding_links"], result["optimal"]) == (1, False)

    path = tmp_path / "result.json"
    path.write_text(printed)
    assert main(["check", "butterfly", str(path)]) == 0
    assert capsys.readouterr().out.startswith("valid: 1 coding link;")
    assert main(["check", "either-or", str(path), "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["valid"] is False
    assert main(["check", "butterfly", str(path), "--sink", "w"]) == 1
    assert capsys.readouterr().out == "invalid: sink 'w' has max-flow 1 and rank 1, not 2\n"


def test_solve_names_the_coding_link(capsys):
    assert main(["solve", "butterfly", "--method", "exact", "--time-limit", "30"]) == 0
    assert "z -> w combines x -> z and y -> z" in capsys.readouterr().out


@pytest.mark.parametrize(
    "arguments",
    [
        "solve butterfly --method best",
        "solve butterfly --time-limit soon",
        "solve butterfly --mutation nan",
        "check butterfly no-such-file",
        "experiment table3",
        "experiment table1 --seed -1",
    ],
)
def test_bad_input_gets_one_line(arguments, capsys):
    assert main(arguments.split()) == 2
    printed = capsys.readouterr()
    assert (printed.out, len(printed.err.splitlines())) == ("", 1)


def test_ctrl_c_ends_an_experiment_in_mid_trial_and_keeps_what_was_done(tmp_path):
    command = [NCNET, "experiment", "table1", "butterfly", "--out", tmp_path, "--method=minimal1"]
    command += ["--trials=1", "--jobs=1", "--generations=1000000000"]
    with subprocess.Popen(
        [*command, "--method=block-wise"], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as endless:
        try:
            assert endless.stderr.readline() == "table1: 0/2 trials\n"
            assert endless.stderr.readline() == "table1: 1/2 trials\n"
        finally:
            os.killpg(endless.pid, signal.SIGINT)
        # The workers hold the pipe too, so its end shows that they are gone.
        assert endless.stderr.read().strip() == "ncnet: interrupted"
    assert endless.returncode == 130

    done = ncnet(*command[1:], "--json")
    assert done.stderr == "table1: 1/1 trials\n"
    assert json.loads(done.stdout)["summary"][0]["best"] == 1
