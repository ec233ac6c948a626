"""Files written with wire version 3. Add a folder for a new version; never edit one."""

import json
import shutil
from pathlib import Path

from tests.launcher.trace.samples import complaints, tshark
from tests.support import ncnet

STORED = Path(__file__).with_name("v3")


def test_a_trace():
    packets = json.loads(ncnet("trace", STORED / "run", "--json").stdout)["packets"]
    assert len(packets) == 683
    assert sum(each["bytes"] for each in packets if each["verdict"] == "sent") == 125538
    assert sum(each["reason"] == "loss" for each in packets) == 33
    assert {"hello", "pilot", "symbols", "repair", "recovered"} <= {e["type"] for e in packets}
    assert {each["epoch"] for each in packets if each["type"] == "symbols"} == {1}


def test_the_dissector_reads_this_version_and_the_last():
    for version in ("v2", "v3"):
        trace = STORED.with_name(version) / "run/trace.pcapng"
        packets = json.loads(ncnet("trace", trace, "--json").stdout)["packets"]
        assert tshark(trace, "ncnode.type") == [[each["type"]] for each in packets]
    assert complaints(trace) == []


def test_the_folder_of_a_run_with_a_stream(tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    ncnet("report", folder)
    page = (folder / "report.html").read_text()
    assert "19 delivered, 0 lost" in page
    assert '"delays":[{"sink":"t"' in page
