import pytest

from launcher.simulator.memory import MemoryStore
from launcher.simulator.trial import run_trial
from tests.support import ncnet


@pytest.mark.parametrize("seed", range(40))
def test_the_overlay_heals_and_delivers(seed):
    assert run_trial(seed).faults == (), f"see: ncnet simulate --seed {seed}"


def test_a_seed_tells_the_same_story_twice():
    story = ncnet("simulate", "--seed", 3).stdout
    assert story == ncnet("simulate", "--seed", 3).stdout
    assert story.endswith("0 failed\n")


def test_the_judge_notices_a_wrong_byte(monkeypatch):
    commit = MemoryStore.commit
    monkeypatch.setattr(
        MemoryStore, "commit", lambda store: store.write(0, b"wrong") or commit(store)
    )
    assert "has a wrong file" in run_trial(0).faults[0]
