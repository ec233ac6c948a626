"""Verdicts on counts that only a busy machine gives, and that no test can stage on one."""

import pytest

from launcher.control.diagnosis.limits import Judge, Limit
from launcher.control.diagnosis.meter import Period
from launcher.network import choose_multicast, load_network

BUTTERFLY = choose_multicast(load_network("butterfly"))


@pytest.mark.parametrize(
    ("of_w", "lost", "blamed"),
    [
        ({}, 0, Limit("rate", link=6)),
        ({"runnable_s": 0.6}, 0, Limit("processor")),
        ({"cpu_s": 0.95}, 0, Limit("processor", "w")),
        ({"runnable_s": 0.6}, 10, Limit("rate", link=6)),
    ],
)
def test_a_queue_before_a_busy_node_is_not_its_links_fault(of_w, lost, blamed):
    period = Period(seconds=1)
    for link in range(9):
        period.links[link].add({"unit_s": 1, "data_sent": 100, "acked_bytes": 1e5})
    period.links[6].add(
        {"congested_s": 1, "smoothed_rtt_s": 0.05, "min_rtt_s": 0.003, "lost": lost}
    )
    period.nodes["w"].add(of_w)
    assert Judge(BUTTERFLY, period).find(period) == blamed
