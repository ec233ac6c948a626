import os

import pytest

from launcher.control import resources

MIB = 1 << 20


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Lay out /proc and the control groups of a machine with 64 cores and 8 GiB free."""

    def lay_out(memberships, mounts, files):
        table = "".join(
            f"30 24 0:26 {root} {tmp_path / top} rw shared:4 - {system}\n"
            for root, top, system in mounts
        )
        files |= {"self/cgroup": memberships, "self/mountinfo": table}
        for name, text in (files | {"meminfo": "MemAvailable:  8388608 kB\n"}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return resources.usable_cores(), resources.free_memory_bytes()

    monkeypatch.setattr(resources, "_PROC", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    return lay_out


def test_a_group_above_this_one_limits_it_too(machine):
    files = {
        "v2/job/step/cpu.max": "max 100000\n",
        "v2/job/step/memory.max": "max\n",
        "v2/job/cpu.max": "50000 100000\n",
        "v2/job/memory.max": f"{500 * MIB}\n",
        "v2/job/memory.stat": f"anon {100 * MIB}\nfile {300 * MIB}\n",
    }
    assert machine("0::/job/step\n", [("/", "v2", "cgroup2 cgroup2 rw")], files) == (0.5, 400 * MIB)


def test_cgroup_v1_in_a_container_that_sees_only_its_own_part(machine):
    mounts = [
        ("/docker/c", "cpu", "cgroup cgroup rw,cpu,cpuacct"),
        ("/docker/c", "memory", "cgroup cgroup rw,memory"),
    ]
    files = {
        "cpu/cpu.cfs_quota_us": "-1\n",
        "cpu/cpu.cfs_period_us": "100000\n",
        "cpu/in/cpu.cfs_quota_us": "250000\n",
        "cpu/in/cpu.cfs_period_us": "100000\n",
        "memory/memory.limit_in_bytes": f"{256 * MIB}\n",
    }
    memberships = "4:memory:/docker/c\n2:cpu,cpuacct:/docker/c/in\n"
    assert machine(memberships, mounts, files) == (2.5, 256 * MIB)


def test_with_no_group_the_machine_is_the_limit(machine):
    assert machine("", [], {}) == (64, 8192 * MIB)
