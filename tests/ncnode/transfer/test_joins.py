"""A coding link's combiner and a sink's decoder, given symbols one at a time."""

import itertools
import math

import pytest

from ncnode.model.errors import ProtocolError
from ncnode.model.site import Output
from ncnode.transfer.joins import Combiner, Decoder, _solve
from ncnode.transfer.window import MAX_BATCHES
from ncnode.wire.messages import Symbols

# The symbols of two steps, by their vectors. Doubling a byte below 128 only shifts it.
A, B, SUM, TWICE_A = b"\x01\x00", b"\x00\x01", b"\x01\x01", b"\x02\x00"
PAYLOADS = {
    A: (b"\x01\x02", b"\x05\x06"),
    B: (b"\x03\x04", b"\x07\x00"),
    SUM: (b"\x02\x06", b"\x02\x06"),
    TWICE_A: (b"\x02\x04", b"\x0a\x0c"),
}
DATA = bytes(range(1, 8))


def symbols(vector, batch=0, **changes):
    return Symbols(3, 1, batch, 0, False, 7 * batch, 7, vector, PAYLOADS[vector])._replace(
        **changes
    )


def combiner(has_spare=False, coefficients=b"\x01\x01"):
    sent = []
    return Combiner(Output((4, 5), coefficients), has_spare, sent.append), sent


def decoder():
    decoded = []
    return Decoder(2, lambda _symbols, data, _now: decoded.append(data)), decoded


def test_a_coding_link_weighs_its_inputs_in_whichever_order_they_come():
    join, sent = combiner(coefficients=b"\x02\x01")
    for link, vector, batch in ((5, B, 0), (5, B, 1), (4, A, 1)):
        join.add(link, symbols(vector, batch), 0.0)
    assert join.poll(1e6) == math.inf
    assert sent == [symbols(A, 1)._replace(vector=b"\x02\x01", payloads=(b"\x01\x00", b"\x0d\x0c"))]


@pytest.mark.parametrize("make", [combiner, decoder])
@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"offset": 1}, "out of step"),
        ({"length": 6}, "out of step"),
        ({"payloads": (b"ab",)}, "differ in size"),
        ({"payloads": (b"ab", b"c")}, "differ in size"),
        ({"batch": MAX_BATCHES}, "beyond the window"),
    ],
)
def test_symbols_that_do_not_belong_together_are_refused(make, changes, reason):
    join, made = make()
    join.add(4, symbols(A), 0.0)
    with pytest.raises(ProtocolError, match=reason):
        join.add(5, symbols(B)._replace(**changes), 0.0)
    assert made == []


@pytest.mark.parametrize("make", [combiner, decoder])
def test_a_batch_that_no_sink_needs_is_forgotten(make):
    join, made = make()
    for batch in (999, 1000):
        join.add(4, symbols(A, batch), 0.0)
    join.add(4, symbols(A, 999 + MAX_BATCHES, settled=1000), 0.0)
    for link, vector in ((5, B), (4, A)):
        join.add(link, symbols(vector, 999), 0.0)
    assert made == []
    join.add(5, symbols(B, 1000), 0.0)
    assert len(made) == 1


def test_under_a_spare_an_input_is_awaited_for_its_usual_lag_and_added_if_it_still_comes():
    join, sent = combiner(has_spare=True)
    for batch in range(50):
        join.add(4, symbols(A, batch), batch + 1.0)
        join.add(5, symbols(B, batch), batch + 1.02)
    assert join.poll(59) == math.inf
    sent.clear()
    join.add(4, symbols(A, 50), 60.0)
    assert (join.poll(60.02), sent) == (pytest.approx(60.023), [])
    assert (join.poll(60.024), sent) == (math.inf, [symbols(A, 50)])
    join.add(5, symbols(B, 50), 61.0)
    assert sent[1:] == [symbols(SUM, 50, revision=1)]


def test_a_partial_sum_that_comes_after_the_full_one_does_not_replace_it():
    partial, full = symbols(A), symbols(SUM, revision=1)
    sink, decoded = decoder()
    for link, message in ((4, full), (4, partial), (5, symbols(TWICE_A))):
        sink.add(link, message, 0.0)
    assert decoded == [DATA]
    join, sent = combiner(has_spare=True)
    for link, message in ((4, full), (4, partial), (5, symbols(A))):
        join.add(link, message, 0.0)
    assert sent == [symbols(B)]


def test_an_input_whose_lag_varies_is_awaited_longer():
    join, _ = combiner(has_spare=True)
    for batch in range(100):
        join.add(4, symbols(A, batch), batch)
        join.add(5, symbols(B, batch), batch + 0.01 + 0.02 * (batch % 2))
    join.add(4, symbols(A, 100), 100.0)
    assert join.poll(100.0) - 100 == pytest.approx(0.066, abs=0.001)


@pytest.mark.parametrize("vectors", [*itertools.permutations(PAYLOADS)])
def test_a_sink_decodes_once_from_the_first_independent_symbols(vectors):
    join, decoded = decoder()
    needed = 3 if {*vectors[:2]} == {A, TWICE_A} else 2
    for link, vector in enumerate(vectors, 1):
        join.add(link, symbols(vector), 0.0)
        assert decoded == [DATA] * (link >= needed)


def test_plain_symbols_are_preferred_to_mixed_ones():
    units = [b"\x01\x00\x00", b"\x00\x01\x00", b"\x00\x00\x01"]
    assert _solve(frozenset([b"\x01\x01\x00", b"\x02\x03\x00", *units])) == (units, b"")


@pytest.mark.parametrize("wrong", [b"\x01", b"\x01\x00\x00"])
def test_a_vector_of_another_rate_is_refused(wrong):
    with pytest.raises(ProtocolError, match="elements at rate 2"):
        decoder()[0].add(4, symbols(A)._replace(vector=wrong), 0.0)
