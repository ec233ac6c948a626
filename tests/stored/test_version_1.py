"""Files in version 1 of each stored format. Add a folder for a new version; never edit one."""

import json
import shutil
from pathlib import Path

from launcher import load_network
from launcher.control.commands import read_scenario
from launcher.network import choose_multicast
from ncnode.model.config import LinkConfig
from ncnode.model.impairment import Impairment
from ncnode.standalone.config_file import read_config
from tests.support import ncnet

STORED = Path(__file__).with_name("v1")


def test_a_network_file():
    links = load_network(STORED / "network.toml").links
    assert [link.tail + link.head for link in links] == ["sx", "xt", "xt", "tx", "tx", "st", "st"]
    assert (links[4].cost, links[4].coding_cost) == (3, 2)
    assert links[5].impairment == Impairment(delay_s=0.005, jitter_s=0.001, bandwidth_bps=2e6)
    assert links[6].impairment == Impairment(loss=0.01, duplicate=0.02, corrupt=0.03)


def test_a_scenario():
    multicast = choose_multicast(load_network(STORED / "network.toml"))
    faults = read_scenario(STORED / "faults.scenario", multicast)
    assert [(fault.at, fault.command.verb) for fault in faults] == [
        (0, "loss"),
        (20, "delay"),
        (0.3, "down"),
        (2.5, "restart"),
    ]


def test_node_configurations():
    source, host = read_config(STORED / "deploy/s.toml")
    sink, _ = read_config(STORED / "deploy/t1.toml")
    assert host.key_file == STORED / "deploy/overlay.key"
    assert (source.source.sinks, source.source.rate, source.silence_s) == (("t1", "t2"), 2, 0.25)
    assert sink.is_sink
    paced = Impairment(bandwidth_bps=8e6)
    assert sink.links[1] == LinkConfig(7, "w", ("127.0.0.1", 7404), False, impairment=paced)


def test_a_trace():
    packets = json.loads(ncnet("trace", STORED / "run", "--json").stdout)["packets"]
    assert len(packets) == 674
    assert sum(each["bytes"] for each in packets if each["verdict"] == "sent") == 56_675
    assert [each["link"] for each in packets if each["reason"] == "loss"] == [6, 6]
    assert {"pilot", "fitness", "symbols", "receipt"} <= {each["type"] for each in packets}


def test_a_runs_folder(tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    assert "1 coding link" in ncnet("check", "butterfly", folder / "result.json").stdout
    ncnet("report", folder)
    assert "2 generations" in (folder / "report.html").read_text()


def test_an_experiments_journal_spares_its_trials(tmp_path):
    folder = shutil.copytree(STORED / "experiment", tmp_path / "experiment")
    before = (folder / "table1-journal.jsonl").read_text()
    options = "--method", "minimal1", "--trials", 2, "--jobs", 1, "--out", folder
    ncnet("experiment", "table1", "butterfly", *options)
    assert (folder / "table1-journal.jsonl").read_text() == before
    assert len((folder / "table1-trials.csv").read_text().splitlines()) == 3
