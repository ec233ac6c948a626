"""A sink whose symbols are plain only has to put them in order."""

import pytest

from ncnode.transfer import joins
from tests.overlays import payload, world


@pytest.mark.parametrize(
    ("network", "multiplies"), [("butterfly-wide", False), ("butterfly", True)]
)
def test_only_mixed_symbols_take_arithmetic(monkeypatch, network, multiplies):
    calls, product, data = [], joins.product, payload(50_001)
    monkeypatch.setattr(joins, "product", lambda *given: calls.append(1) or product(*given))
    sim = world(network)
    sim.optimize()
    assert sim.wait(10)
    sim.send(data)
    assert sim.wait(10)
    assert sim.files == {"t1": [data], "t2": [data]}
    assert bool(calls) == multiplies
