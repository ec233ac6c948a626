import json
import subprocess
import sys

import pytest

from launcher.views.web import write_report
from ncnode.model.errors import InputError
from tests.launcher.views.web import samples
from tests.launcher.views.web.samples import data_of, repair_story, started, track, write_folder
from tests.overlays import CALM, QUICK, run
from tests.support import ncnet


def test_a_runs_report_agrees_with_its_result(tmp_path):
    result = run(tmp_path, "butterfly", *CALM, *QUICK, "--bytes", "256K")
    report = tmp_path / "out/report.html"
    written = report.read_bytes()
    data = data_of(report)
    assert track(data, "codes")[-1]["inputs"] == {str(c["id"]): c["inputs"] for c in result["code"]}
    assert track(data, "bests")[-1]["best"] == result["coding_links"] == 1
    sinks = [node["id"] for node in data["network"]["nodes"] if node["role"] == "sink"]
    assert [track(data, f"sink{sink}")[-1]["bytes"] for sink in sinks] == [256 << 10] * 2
    assert "whole at every sink" in dict(data["outcome"])["Transfer"]
    assert data["stopped"]
    assert str(tmp_path).encode() not in written
    report.unlink()
    assert ncnet("report", report.parent).stdout == f"{report}\n"
    assert report.read_bytes() == written


def test_a_run_killed_at_any_point_has_a_report(tmp_path):
    write_folder(tmp_path, *repair_story())
    events, counts = tmp_path / "events.jsonl", tmp_path / "samples.jsonl"
    counts.write_bytes(counts.read_bytes()[:-30])
    whole = events.read_bytes()
    for length in range(whole.index(b"\n"), len(whole) - 2, 97):
        events.write_bytes(whole[:length])
        data = data_of(write_report(tmp_path))
        assert (data["stopped"], data["outcome"]) == (False, [])
    assert track(data, "states")[-1]["silent"] == [7]


def test_a_folder_saved_by_another_editor_reads_the_same(tmp_path):
    expected = write_report(write_folder(tmp_path, *repair_story())).read_bytes()
    for path in tmp_path.glob("*.jsonl"):
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n\r\n").strip())
    assert write_report(tmp_path).read_bytes() == expected


START = json.dumps(started()) + "\n"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "is not a run's folder: it has no events.jsonl"),
        ({"events.jsonl": ""}, "ended before its nodes had started"),
        ({"events.jsonl": '{"event": "started", "format": 2}\n'}, "format 2.*upgrade ncnode"),
        ({"events.jsonl": "hello\n"}, "events.jsonl, line 1: not what a run writes"),
        ({"events.jsonl": '{"time": 0, "event": "login"}\n'}, "line 1"),
        ({"events.jsonl": json.dumps(started(links=[["s", "nobody"]])) + "\n"}, "line 1"),
        ({"events.jsonl": START + "[1]\n"}, "line 2"),
        ({"events.jsonl": START + '{"time": NaN, "event": "x"}\n'}, "line 2"),
        ({"events.jsonl": START + json.dumps(samples.installed(1, 1, {99: []})) + "\n"}, "line 2"),
        (
            {
                "events.jsonl": START
                + json.dumps(samples.installed(1, 1, {}) | {"rate": 10**9})
                + "\n"
            },
            "line 2",
        ),
        ({"events.jsonl": START, "samples.jsonl": '\n{"time": 1}\n'}, "samples.jsonl, line 2"),
        ({"events.jsonl": START, "result.json": "{"}, "result.json is not what a run writes"),
    ],
)
def test_a_bad_folder_gets_one_clear_line_and_keeps_its_report(tmp_path, files, message):
    for name, text in (files | {"report.html": "earlier"}).items():
        (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        write_report(tmp_path)
    assert (tmp_path / "report.html").read_text() == "earlier"


def test_the_command_refuses_what_is_no_folder(tmp_path):
    assert "does not exist" in ncnet("report", tmp_path / "absent", status=2).stderr
    with pytest.raises(InputError, match="is a file; name the run's folder"):
        write_report(write_folder(tmp_path, [started()]) / "events.jsonl")


def test_a_long_runs_report_is_bounded_and_ends_in_the_true_state(tmp_path):
    events = [started(), samples.event(0, "transfer_started", transfer=1, name="a")]
    for second in range(1, 3000):
        events += [
            samples.command(second, f"loss z w {second % 50 + 1}%", links=[6, 7]),
            samples.opened(second + 0.1, second),
            samples.installed(second + 0.2, second, samples.NARROW_CODE),
        ]
    counts = [samples.sample(step / 5, step * 10**5, step * 10**5) for step in range(15_000)]
    report = write_report(write_folder(tmp_path, events, counts))
    data = data_of(report)
    assert report.stat().st_size < 1 << 20
    assert track(data, "states")[-1]["faults"] == {"6": ["loss=50%"], "7": ["loss=50%"]}
    assert track(data, "sink4")[-1]["bytes"] == 14_999 * 10**5
    assert data["notesLeftOut"] > 0


def test_a_report_needs_no_heavy_library(tmp_path):
    script = (
        "import pathlib, sys; from launcher.views.web import write_report;"
        "write_report(pathlib.Path(sys.argv[1])); print(*sys.modules)"
    )
    folder = write_folder(tmp_path, *repair_story())
    loaded = subprocess.check_output([sys.executable, "-c", script, folder], text=True).split()
    assert "launcher.views.web.report" in loaded
    assert {"networkx", "matplotlib", "starlette", "uvicorn", "galois"}.isdisjoint(loaded)
