from typing import get_args, get_origin, get_type_hints

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ncnode.wire.codec import decode, encode
from ncnode.wire.datagram import NO_SEGMENT, SEGMENT, Drop, Header, Seal, read_header
from ncnode.wire.messages import MESSAGES, Progress

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
SCALARS = {
    int: st.integers(-(2**63), 2**64 - 1),
    float: st.floats(allow_nan=False),
    bool: st.booleans(),
    str: st.text(),
    bytes: st.binary(),
}


def values_of(hint):
    if hint in SCALARS:
        return SCALARS[hint]
    if get_origin(hint) is not tuple:
        return st.builds(hint, *map(values_of, get_type_hints(hint).values()))
    if get_args(hint)[-1] is ...:
        return st.lists(values_of(get_args(hint)[0]), max_size=3).map(tuple)
    return st.tuples(*map(values_of, get_args(hint)))


messages = st.one_of(*map(values_of, MESSAGES.values()))
anything = st.recursive(st.none() | st.one_of(*SCALARS.values()), st.lists, max_leaves=8)
u32, u64 = st.integers(0, 2**32 - 1), st.integers(0, 2**64 - 1)
headers = st.builds(Header, u32, st.integers(0, 31), *[u64] * 6, u32, u64)


def decoded_or_refused(encoded):
    try:
        return decode(encoded)
    except ValueError:
        return None


@seeded
@given(messages)
def test_a_message_survives_the_codec_with_its_types(message):
    assert repr(decode(encode(message))) == repr(message)


@seeded
@given(messages, st.data())
def test_a_cut_message_is_refused(message, data):
    encoded = encode(message)
    assert decoded_or_refused(encoded[: data.draw(st.integers(0, len(encoded) - 1))]) is None


@seeded
@given(st.binary() | st.tuples(st.integers(0, 20), st.lists(anything)).map(lambda v: [v[0], *v[1]]))
def test_untrusted_input_gives_a_well_typed_message_or_a_value_error(value):
    message = decoded_or_refused(value if isinstance(value, bytes) else msgpack.packb(value))
    assert message is None or decode(encode(message)) == message


@pytest.mark.parametrize(
    "value", [[10, 1], [10, 1, 2, 3], [10, True, 2], [10, "1", 2], [99], [True], [8, 1, [["t"]]]]
)
def test_a_wrong_field_is_refused(value):
    assert decoded_or_refused(msgpack.packb(value)) is None


@seeded
@given(headers, messages)
def test_a_datagram_is_one_msgpack_array(header, message):
    seal = Seal(bytes(32))
    datagram = seal.build(header, encode(message))
    version, *fields, segment, tag = msgpack.unpackb(datagram)
    assert (version, tuple(fields), len(tag)) == (1, header, 16)
    assert msgpack.packb(segment) == datagram[SEGMENT] == encode(message)
    assert read_header(datagram) == header
    assert seal.verify(datagram)


def test_no_bit_can_be_flipped_and_no_other_key_fits():
    seal = Seal(bytes(32))
    datagram = seal.build(Header(*range(10)), encode(Progress(1, 2)))
    for bit in range(8 * len(datagram)):
        damaged = (int.from_bytes(datagram) ^ 1 << bit).to_bytes(len(datagram))
        assert isinstance(read_header(damaged), Drop) or not seal.verify(damaged)
    assert not Seal(b"\1" * 32).verify(datagram)


def test_another_version_is_told_from_junk():
    datagram = Seal(bytes(32)).build(Header(*range(10)), NO_SEGMENT)
    assert read_header(datagram[:1] + b"\2" + datagram[2:]) is Drop.VERSION
    assert {read_header(junk) for junk in (b"", b"hello", datagram[:40])} == {Drop.FOREIGN}
