"""The experiments, cut down to a few small trials."""

import csv
import os
import statistics
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from launcher.experiments import EXPERIMENTS, Plan, local_pool, run_experiment
from launcher.experiments.runner import Trial, run_trials
from launcher.network import load_network
from launcher.network.generate import complete_network
from launcher.planning import solve
from ncnode.model.errors import InputError, RunError


class CountingExecutor(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *arguments):
        self.submitted += 1
        return super().submit(*arguments)


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_table1_sums_up_what_solve_gives(tmp_path):
    plan = Plan(["random-50-b"], trials=3, generations=4, sweep=False)
    report = run_experiment(EXPERIMENTS["table1"], plan, tmp_path)
    rows = {row["method"]: row for row in read_csv(report.files[0])}
    options = {"method": "ga", "operators": "bit", "generations": 4, "sweep": False}
    counts = [solve("random-50-b", seed=seed, **options)["coding_links"] for seed in (1, 2, 3)]
    assert [float(rows["bit-wise"][column]) for column in ("best", "mean", "deviation")] == (
        pytest.approx([min(counts), statistics.mean(counts), statistics.stdev(counts)], abs=0.005)
    )
    assert [rows["exact"][column] for column in ("trials", "best", "proven")] == ["1", "1", "1"]
    assert len(rows) == 7
    assert len(read_csv(report.files[1])) == 6 * 3 + 1
    assert report.files[2].read_bytes().startswith(b"\x89PNG")


def test_it_resumes_but_never_reuses_a_trial_of_other_settings(tmp_path):
    plan = Plan(["either-or"], ["minimal1"], trials=4)

    def trials_run(plan):
        with CountingExecutor() as executor:
            trials = EXPERIMENTS["table1"].trials(plan)
            rows = run_trials(trials, tmp_path / "journal", executor, lambda *_: None)
        assert [row["seed"] for row in rows] == list(range(1, plan.trials + 1))
        return executor.submitted

    def interrupt(done, _total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_trials(EXPERIMENTS["table1"].trials(plan), tmp_path / "journal", None, interrupt)
    (tmp_path / "journal").write_bytes((tmp_path / "journal").read_bytes()[:-9])
    assert trials_run(plan) == 2
    assert trials_run(plan) == 0
    assert trials_run(replace(plan, trials=5)) == 1
    assert trials_run(replace(plan, sweep=False)) == 4
    impostor = replace(load_network("butterfly"), name="either-or")
    assert trials_run(replace(plan, networks=[impostor])) == 4


def test_a_newer_journal_is_left_alone(tmp_path):
    (tmp_path / "table1-journal.jsonl").write_text('{"format": 2}\n')
    with pytest.raises(InputError, match="newer"):
        run_experiment(EXPERIMENTS["table1"], Plan(["butterfly"]), tmp_path)


def test_names_are_neither_formulas_nor_markup_nor_merged(tmp_path):
    network = replace(load_network("butterfly"), name="=1+$\\bad{$ 網")
    plan = Plan([network, network], ["minimal2"], trials=1)
    report = run_experiment(EXPERIMENTS["table1"], plan, tmp_path)
    for file in report.files[:2]:
        names = [row["network"] for row in read_csv(file)]
        assert names == [f"'{network.name}", f"'{network.name} (2)"]


def test_table2_times_both_evaluators_and_the_live_overlay(tmp_path):
    plan = Plan(["butterfly"], trials=1, generations=3)
    report = run_experiment(EXPERIMENTS["table2"], plan, tmp_path)
    rows = read_csv(report.files[1])
    assert [row["method"] for row in rows] == ["algebraic", "maxflow", "overlay"]
    assert all(row["generations"] == "3" and float(row["generation_ms"]) > 0 for row in rows)


def test_two_stage_reports_the_cost_of_each_subgraph(tmp_path):
    network = complete_network(15)
    report = run_experiment(EXPERIMENTS["two-stage"], Plan([network], trials=1), tmp_path)
    # Each of the ten sinks needs `rate` links of its own.
    assert [row["rate"] for row in report.summary] == [2, 2, 2, 3, 3, 3, 4, 4, 4]
    for least, priced in zip(report.summary[::3], report.summary[2::3], strict=True):
        assert priced["method"] == "priced"
        assert priced["over_least"] == round(priced["link_cost"] / least["link_cost"], 3) >= 1
    assert all(row["link_cost"] >= 10 * row["rate"] for row in report.summary)


@pytest.mark.parametrize(
    ("name", "plan", "message"),
    [
        ("two-stage", Plan(), "needs Rocketfuel files"),
        ("two-stage", Plan(["butterfly"]), "butterfly: cannot pick 10 sinks"),
        ("table1", Plan(trials=0), "trials must be"),
        ("table1", Plan(methods=["blockwise"]), "did you mean 'block-wise'"),
        ("table2", Plan(generations=0), "1 or more generations"),
    ],
)
def test_a_bad_plan_writes_nothing(tmp_path, name, plan, message):
    with pytest.raises(InputError, match=message):
        run_experiment(EXPERIMENTS[name], plan, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_dead_worker_is_one_clear_error(tmp_path):
    with pytest.raises(RunError, match="resume"), local_pool(1) as pool:
        run_trials([Trial({}, os._exit, (1,))], tmp_path / "journal", pool, lambda *_: None)
