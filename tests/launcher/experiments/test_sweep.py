import csv
import json
import subprocess
import sys

import numpy as np
import pytest

from launcher import InputError, Overlay, sweep
from launcher.experiments import sweep_runs as module
from launcher.experiments.sweep_summary import summarise
from ncnode.model.errors import Note
from tests.overlays import write_network
from tests.support import ncnet

SMALL = {"bytes": 100_000, "link_rate": "1Mbit", "jobs": 1}
COLUMNS = "seed rate coding_links used_cost goodput_bps stall_seconds complete".split()  # noqa: SIM905


def test_a_row_is_what_that_run_gives_alone(tmp_path):
    faults = ["start loss * * {p}%", "sent=50% down z w link=2"]
    vary = {"p": np.array([0, 10]), "link-rate": ["1Mbit", 2e6]}
    rows = sweep("butterfly-wide", vary, seeds=[7], faults=faults, **SMALL)
    assert [(row["p"], row["link-rate"]) for row in rows] == [
        (p, rate) for p in (0, 10) for rate in ("1Mbit", 2e6)
    ]
    assert list(rows[0])[:9] == ["p", "link-rate", *COLUMNS]
    faults[0] = "start loss * * 10%"
    alone = {"seed": 7, "link_rate": 2e6, "faults": faults, "out": tmp_path, "virtual": True}
    with Overlay("butterfly-wide", **alone) as overlay:
        overlay.optimize()
        result = overlay.send(100_000)
    assert rows[3]["goodput_bps"] == pytest.approx(800_000 / result["transmit"]["seconds"])
    assert rows[3]["stall_seconds"] == result["repairs"][0]["stall_seconds"] > 0
    assert (rows[3]["coding_links"], rows[3]["complete"]) == (1, True)


def test_a_run_that_falls_short_is_a_row_and_a_second_sweep_resumes(tmp_path, monkeypatch):
    options = {"out": tmp_path, "timeout": "1s", "faults": "sent=10% kill {who}"} | SMALL
    first = sweep("butterfly", {"who": ["z", "t1"], "rate": [2]}, 1, **options)
    assert [(row["rate"], row["rate_reached"], row["complete"]) for row in first] == [
        (2, 1, True),
        (2, 2, False),
    ]
    assert first[1]["goodput_bps"] == 0 and "'t1' stayed cut off" in first[1]["failure"]
    ran, run = [], module._row
    monkeypatch.setattr(module, "_row", lambda *outcome: ran.append(1) or run(*outcome))
    assert sweep("butterfly", {"who": ["z", "t1"], "rate": [2]}, 2, **options)[::2] == first
    assert len(ran) == 2


def test_the_command_writes_a_table_and_a_plot(tmp_path):
    arguments = "--vary", "search=none,anneal", "--seeds", 2, "--bytes", "64K", "--mtu", 1500
    done = ncnet("sweep", "butterfly-wide", *arguments, "--json", "--jobs", 2, cwd=tmp_path)
    rows, folder = json.loads(done.stdout)["rows"], tmp_path / "runs/sweep-butterfly-wide"
    assert [(row["seed"], bool(row["coding_links"])) for row in rows] == [
        (1, True), (2, True), (1, False), (2, False),
    ]  # fmt: skip
    with (folder / "sweep.csv").open() as file:
        assert [float(row["goodput_bps"]) for row in csv.DictReader(file)] == [
            row["goodput_bps"] for row in rows
        ]
    assert (folder / "sweep.png").read_bytes().startswith(b"\x89PNG")
    assert len((folder / "sweep-summary.csv").read_text().splitlines()) == 3
    assert "give a link rate" in done.stderr and "4/4 runs" in done.stderr


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "study.py").write_text(
        "import launcher\nprint(len(launcher.sweep('butterfly', seeds=1, bytes=0, jobs=2)))"
    )
    done = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True)
    assert (done.stdout, done.stderr) == (b"1\n", b"")


def test_a_file_counts_by_its_size(tmp_path):
    (tmp_path / "notes").write_bytes(bytes(SMALL["bytes"]))
    by_file = sweep(
        "butterfly", seeds=1, seed=4, **SMALL | {"bytes": None, "send": tmp_path / "notes"}
    )
    assert by_file == sweep("butterfly", seeds=[4], **SMALL)


def test_varying_an_idle_option_is_noted():
    with pytest.warns(Note, match="--mutation has no effect"):
        sweep("butterfly", {"mutation": [0.1]}, 1, bytes=0, jobs=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"loss": ["1%"]}}, "no fault has {loss}, and there is no option 'loss'"),
        ({"vary": {"linkrate": ["1Mbit"]}}, "did you mean 'link-rate'"),
        ({"faults": ["start loss z w {p}"]}, "p is not varied"),
        ({"vary": {"p": ["1%", "lots"]}, "faults": ["start loss z w {p}"]}, "'lots' is not a"),
        ({"vary": {"rate": [2, 3]}}, "rate"),
        ({"vary": {"generations": ["ten"]}}, "generations"),
        ({"vary": {"mtu": 1500}}, "must be a list"),
        ({"vary": {"mtu": []}}, "no values"),
        ({"vary": {"seed": [1]}}, "varies the seed"),
        ({"vary": {"n": ["all"]}, "faults": ["1s kill {n}"]}, "n=all stands for the two nodes"),
        ({"seeds": 0}, "at least one seed"),
        ({"seeds": 10**9}, "at most 100,000 runs"),
        ({"web": True}, "no option 'web'"),
    ],
)
def test_a_slip_is_refused_before_any_run(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        sweep("butterfly", out=tmp_path / "out", **arguments)
    assert not (tmp_path / "out").exists()


def test_all_stands_for_each_link_of_the_code_and_a_row_has_the_cost_before_the_fault(tmp_path):
    options = {"faults": ["got=30% down {link}"], "mtu": 1500, "out": tmp_path} | SMALL
    rows = sweep("butterfly-wide", {"link": ["all"]}, 1, **options)
    assert [row["link"] for row in rows][4:8] == ["x t1", "y t2", "z w link=1", "z w link=2"]
    assert {
        (row["rate_before"], row["coding_links_before"], row["used_cost_before"]) for row in rows
    } == {(2, 0, 10)}
    assert [(row["rate"], row["coding_links"]) for row in rows[5:8]] == [(1, 0), (2, 1), (2, 1)]
    assert all(0.5 < row["availability"] < 1 for row in rows)
    assert sweep("butterfly-wide", {"link": ["all"]}, 1, **options) == rows


def test_the_summary_has_students_intervals_and_takes_rows_of_an_older_release():
    rows = [{"p": 1, "complete": True, "goodput_bps": value} for value in (2, 4, 9)]
    rows += [{"p": 2, "complete": True, "goodput_bps": value % 2} for value in range(30)]
    few, many = summarise(rows, ["p"])
    assert (few["goodput_bps"], few["goodput_bps_ci95"]) == pytest.approx((5, 8.957), abs=1e-3)
    assert many["goodput_bps_ci95"] == pytest.approx(2.045 * 0.5 / 29**0.5, rel=1e-3)
    assert (few["runs"], few["availability"]) == (3, None)


def test_all_counts_a_link_of_several_units_once(tmp_path):
    network = write_network(tmp_path, [["s", "t"], ["s", "a"], ["a", "t"]], ["t"])
    faults = ["start bandwidth s t 3Mbit", "got=50% loss {link} 1%"]
    rows = sweep(network, {"link": ["all"]}, 1, faults=faults, fill=True, **SMALL)
    assert [(row["link"], row["rate"]) for row in rows] == [("s t", 4), ("s a", 4), ("a t", 4)]
