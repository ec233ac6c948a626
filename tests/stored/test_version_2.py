"""Files written with wire version 2. Add a folder for a new version; never edit one."""

import json
import shutil
from pathlib import Path

from ncnode.standalone.config_file import read_config
from tests.support import ncnet

STORED = Path(__file__).with_name("v2")


def test_a_node_configuration():
    config, _ = read_config(STORED / "deploy/s.toml")
    assert (config.encrypt, config.source.rate, config.source.spare) == (True, 1, 1)


def test_a_trace():
    packets = json.loads(ncnet("trace", STORED / "run", "--json").stdout)["packets"]
    assert len(packets) == 776
    assert sum(each["bytes"] for each in packets if each["verdict"] == "sent") == 65_075
    assert [each["link"] for each in packets if each["reason"] == "loss"] == [6] * 6
    assert {"hello", "pilot", "fitness", "symbols", "progress"} <= {e["type"] for e in packets}


def test_a_runs_folder(tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    assert "a + b" in ncnet("show", "butterfly", "--code", folder).stdout
    ncnet("report", folder)
    assert "2 generations" in (folder / "report.html").read_text()


def test_a_sweeps_journal_spares_its_runs(tmp_path):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    options = "--link-rate", "1Mbit", "--bytes", 3000, "--vary", "mtu=1500,9000", "--seeds", 1
    ncnet("sweep", "butterfly", *options, "--jobs", 1, "--out", folder)
    for name in ("sweep-journal.jsonl", "sweep.csv"):
        assert (folder / name).read_text() == (STORED / "sweep" / name).read_text()
