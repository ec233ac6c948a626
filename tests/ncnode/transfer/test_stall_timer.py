import pytest

from ncnode.transfer.stalls import StallTimer


@pytest.mark.parametrize(
    ("gaps_s", "stalls_s"),
    [
        ([2.0] * 20, []),
        ([0.5] * 5 + [0.01, 1.0] * 5, []),
        ([0.01] * 20 + [0.15, 0.01], []),
        ([0.01] * 200 + [2.0, 0.01, 0.5, 0.01], [2.0, 0.5]),
        ([0.01] * 200 + [1.0] * 10, [1.0]),
    ],
    ids=["slow link", "in pairs", "a resend", "two faults", "link slows down"],
)
def test_only_an_unusual_gap_is_a_stall(gaps_s, stalls_s):
    timer = StallTimer()
    assert [gap_s for gap_s in gaps_s if timer.is_stall(gap_s, 1000)] == stalls_s
