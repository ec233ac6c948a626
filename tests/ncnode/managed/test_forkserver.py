import os

from ncnode.managed import forkserver


def test_a_node_closes_no_further_than_the_highest_open_descriptor(monkeypatch):
    ranges = []
    monkeypatch.setattr(os, "listdir", lambda _: ["0", "1", "2", "3", "5", "8", "9"])
    monkeypatch.setattr(os, "closerange", lambda *ends: ranges.append(range(*ends)))
    forkserver._close_all_but(8, 5)
    assert [descriptor for each in ranges for descriptor in each] == [3, 4, 6, 7, 9]
