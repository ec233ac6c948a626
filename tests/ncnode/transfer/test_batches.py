from types import SimpleNamespace

import pytest

from ncnode.model.site import LocalCode
from ncnode.transfer.batches import choose_shape, encode
from ncnode.wire.envelope import wrap
from ncnode.wire.messages import Symbols

MTU_ROOM, LOOPBACK_ROOM, MOST = 1396, 64_944, 1 << 18


def shape(room_bytes, *speeds, limited=False, spare=0, most_bytes=MOST, symbol_bytes=None):
    links = SimpleNamespace(
        data_room_bytes=lambda _link: room_bytes,
        bytes_per_s=speeds.__getitem__,
        is_limited=lambda _: limited,
    )
    window = SimpleNamespace(batch_bytes=most_bytes, widen=lambda _: None)
    code = LocalCode(3, 5, dict.fromkeys(range(len(speeds))), (), spare)
    return choose_shape(code, links, window, symbol_bytes)


def message_bytes(symbol_bytes, steps):
    head = 3, 200, 2**31, 2**31, True, 2**40, 300_000
    return len(wrap(2**31, 7, Symbols(*head, bytes(5), (bytes(symbol_bytes),) * steps)))


@pytest.mark.parametrize(("bytes_per_s", "datagrams"), [(1e3, 1), (9e5, 1), (6.8e6, 10), (1e9, 43)])
def test_a_message_fills_the_datagrams_that_its_link_carries_in_a_moment(bytes_per_s, datagrams):
    room_bytes = MTU_ROOM if datagrams == 1 else datagrams * (MTU_ROOM - 3)
    assert room_bytes - 20 < message_bytes(*shape(MTU_ROOM, bytes_per_s)) <= room_bytes


def test_only_a_configured_rate_or_a_small_window_keeps_a_message_shorter_than_a_datagram():
    assert shape(LOOPBACK_ROOM, 1e5) == (60_000, 1)
    assert shape(LOOPBACK_ROOM, 1e6, limited=True) == (8192, 1)
    assert shape(LOOPBACK_ROOM, 1e5, limited=True) == (5000, 1)
    assert shape(LOOPBACK_ROOM, 1e3, limited=True) == (1024, 1)
    assert shape(LOOPBACK_ROOM, 1e5, most_bytes=2000) == (2000, 1)


def test_the_slowest_link_that_the_sinks_wait_for_sets_the_size():
    sizes = [shape(LOOPBACK_ROOM, 2e7, 5e6, 1e7, limited=True, spare=spare) for spare in (0, 1)]
    assert sizes == [(10_000, 1), (20_000, 1)]


@pytest.mark.parametrize(
    ("size", "steps"), [(1, 64), (100, 13), (133, 9), (667, 2), (668, 1), (5000, 1)]
)
def test_symbols_of_a_given_size_share_a_datagram(size, steps):
    assert shape(MTU_ROOM, 1e5, symbol_bytes=size) == (size, steps)


def test_steps_are_runs_of_symbols_and_a_short_one_is_padded_least():
    plain = b"\x01\x00\x00\x01"
    assert encode(b"abcdefgh", 2, 2, plain) == [(b"ab", b"ef"), (b"cd", b"gh")]
    assert encode(b"abcde", 2, 100, plain) == [(b"abc",), (b"de\0",)]
