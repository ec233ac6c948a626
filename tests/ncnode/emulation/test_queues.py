"""Bottlenecks that follow a recording, and uplinks."""

import random

import pytest

from ncnode.emulation.queues import Departure, TracedBottleneck, Uplink
from ncnode.model.capacity_trace import pack_trace
from ncnode.model.impairment import Impairment

ROOMY_S = 10


def replaying(*times_ms):
    return TracedBottleneck(pack_trace(times_ms), 1500 * len(times_ms) / (times_ms[-1] / 1000))


def test_a_trace_of_one_line_is_a_steady_12_mbit():
    bottleneck = replaying(1)
    due = [bottleneck.admit(1000, 5.0, ROOMY_S) for _ in range(1500)]
    assert due[-1] == pytest.approx(6.0)


def test_datagrams_leave_as_if_the_queue_were_served_byte_by_byte():
    rng = random.Random(1)
    times_ms = [0, 0, 3, 3, 3, 10, 40, 41, 50, 50]
    arrivals_ms = [0, *sorted(rng.uniform(0, 1000) for _ in range(150))]
    waiting = [[at, rng.choice([60, 1400, 4000])] for at in arrivals_ms]
    bottleneck = replaying(*times_ms)
    due_ms = [1000 * bottleneck.admit(size, at / 1000, ROOMY_S) for at, size in waiting]
    served_ms = []
    for moment in (50 * lap + time for lap in range(100) for time in times_ms):
        room = 1500
        while room and waiting and waiting[0][0] <= moment:
            taken = min(room, waiting[0][1])
            room, waiting[0][1] = room - taken, waiting[0][1] - taken
            if not waiting[0][1]:
                served_ms.append(moment)
                del waiting[0]
    assert due_ms == pytest.approx(served_ms)


def test_an_outage_holds_a_queue_of_datagrams_and_drops_the_rest():
    bottleneck = replaying(*[1000] * 100)
    due = [bottleneck.admit(1500, 0.01 * number, queue_s=0.035) for number in range(6)]
    assert due == [1.0, 1.0, 1.0, 1.0, None, None]


def test_all_of_a_nodes_links_wait_in_its_one_uplink():
    uplink, faults = Uplink(), Impairment(uplink_bps=800_000, uplink_queue_s=0.025)
    taken = [uplink.offer(Departure(n, bytes(1000), ("::1", n)), faults, 1.0) for n in range(4)]
    assert taken == [True, True, True, False]
    assert [each.link for each in uplink.drain(1.025)] == [0, 1]
    assert uplink.due_at == pytest.approx(1.03)
