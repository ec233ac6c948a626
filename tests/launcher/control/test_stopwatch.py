import threading

from launcher.control import stopwatch


def test_a_suspension_uses_up_no_limit():
    moments = iter([0, 0.25, 3600, 3600.25, 3600.5])
    watch = stopwatch.Stopwatch(lambda: next(moments))
    assert [watch.read() for _ in range(4)] == [0.25, 0.75, 1.0, 1.25]


def test_a_wait_ends_when_it_is_done_or_at_its_limit():
    assert stopwatch.wait_until(threading.Condition(), lambda: True)
    assert not stopwatch.wait_until(threading.Condition(), lambda: False, 0.01)
