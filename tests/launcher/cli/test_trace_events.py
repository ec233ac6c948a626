import json

import pytest

from launcher.cli import main
from tests.overlays import overlay


@pytest.fixture(params=[True, False], ids=["virtual", "real"])
def folder(request, tmp_path):
    with overlay(tmp_path, virtual=request.param) as live:
        live.optimize()
        live.command("loss z w 50%")
        live.send(100_000)
        live.sleep(0.3)
        live.command("clear z w")
    return live.folder


def test_each_event_stands_between_the_packets_of_its_time(folder, capsys):
    def trace(*arguments, status=0):
        assert main(["trace", str(folder), "--events", *arguments]) == status
        return capsys.readouterr()

    records = [json.loads(line) for line in trace("--jsonl").out.splitlines()]
    told = [record.get("command") or record.get("event") or record["reason"] for record in records]
    assert told.index("code_installed") < told.index("loss z w 50%") < told.index("loss")
    assert told.index("loss") < told.index("clear z w") and told[-1] == "stopped"

    since = records[told.index("loss z w 50%")]["time_s"]
    lines = trace("--verdict", "loss", "--since", f"{since:.6f}s").out.splitlines()
    assert [f"{since:.6f}", "event", ">", "loss", "z", "w", "50%"] in map(str.split, lines[:3])
    assert any("dropped:loss" in line for line in lines)

    (folder / "events.jsonl").write_text('{"time": 0}\n')
    assert "events.jsonl, line 1: not what a run writes" in trace(status=2).err
    (folder / "events.jsonl").unlink()
    assert "--events needs the run's events.jsonl" in trace(status=2).err
