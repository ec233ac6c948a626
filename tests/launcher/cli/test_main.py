import os
import subprocess

import pytest

from launcher.cli import main
from tests.overlays import write_network
from tests.support import NCNET, ncnet


def test_the_version_names_the_kernel():
    assert "numpy" in ncnet("--version", env=os.environ | {"NCNODE_KERNEL": "numpy"}).stdout


def test_a_misspelt_command_gets_a_suggestion():
    assert ncnet("rnu", status=2).stderr == "ncnet: no command 'rnu'; did you mean 'run'?\n"


def test_a_reader_that_leaves_is_no_failure():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([NCNET, "show", "butterfly"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_names_stay_text_on_any_terminal(tmp_path):
    sink = "\x1b]0;title\x07 [red]東京"
    network = write_network(tmp_path, [["s", sink]], [sink])
    latin = os.environ | {"PYTHONIOENCODING": "latin-1"}
    done = ncnet("run", network, "--fault", f"start up s '{sink}'", cwd=tmp_path, env=latin)
    assert "\x1b" not in done.stdout + done.stderr
    assert r"\x1b]0;title\x07 [red]\u6771\u4eac  whole" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (["butterfly"], "try ncnet run NETWORK"),
        (["experiment", "table1", "--search", "exact"], "here it is --method"),
        (["run", "butterfly", "--linkrate", "1Mbit"], "did you mean '--link-rate'"),
        (["run", "butterfly", "--sink", "t1,t2"], "repeating --sink"),
        (["run", "butterfly", "--fault", "1s cut z w"], "did you mean 'down'"),
        (["run", "butterfly", "--scenario", "x"], "those are bad-weather"),
    ],
)
def test_a_newcomers_mistake_gets_the_right_hint(tmp_path, arguments, hint):
    assert hint in ncnet(*arguments, status=2, cwd=tmp_path).stderr


def test_help_has_sections_and_says_what_a_network_is(capsys):
    assert main(["run", "--help"]) == 0
    text = capsys.readouterr().out
    assert "NETWORK is a bundled network" in text
    faults = text[text.index("\nLinks and faults:") : text.index("\nOutput:")]
    assert "--scenario" in faults and "--seed" not in faults
    assert "--search, --method" in text


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("ncnet run butt", ["plain,butterfly", "plain,butterfly-wide", "plain,butter.gml"]),
        ("ncnet sweep eith", ["plain,either-or"]),
        ("ncnet show maps/", ["file,maps/"]),
        ("ncnet up butterfly --scenario lose", ["plain,lose-a-lane"]),
    ],
)
def test_the_shell_is_offered_networks_and_scenarios(tmp_path, monkeypatch, capfd, line, offered):
    (tmp_path / "butter.gml").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("_NCNET_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", line)
    monkeypatch.setenv("COMP_CWORD", str(line.count(" ")))
    with pytest.raises(SystemExit):
        main([])
    assert capfd.readouterr().out.split() == offered
