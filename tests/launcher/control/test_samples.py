import json

from launcher.control.samples import SampleLog

DAY_S = 86_400


def carried(count):
    return [{"sent_bytes": count, "data_bytes": 0}]


def written(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_an_idle_day_takes_a_few_lines_and_its_end_is_kept(tmp_path):
    log = SampleLog(tmp_path / "samples")
    for second in range(DAY_S):
        log.add(second, {"sent_bytes": 0}, carried(second))
    log.add(DAY_S, {"sent_bytes": 5}, carried(10**6))
    times = [sample["time"] for sample in written(tmp_path / "samples")]
    assert times == [0, *(2**power for power in range(17)), DAY_S - 1, DAY_S]


def test_a_busy_run_is_thinned_out_evenly(tmp_path):
    log = SampleLog(path := tmp_path / "samples", limit_bytes=7500)
    for second in range(3000):
        log.add(second, {"sent_bytes": second}, carried(second))
        assert path.stat().st_size <= 7500
    times = [sample["time"] for sample in written(path)]
    assert (times[0], times[-1]) == (0, 2999)
    assert {time // 300 for time in times} == set(range(10))
