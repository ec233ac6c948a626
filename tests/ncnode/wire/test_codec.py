from typing import get_args, get_origin, get_type_hints

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ncnode.wire.codec import decode, encode
from ncnode.wire.messages import MESSAGES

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
    "value",
    [[16, 1], [16, 1, [], 3], [16, True, []], [16, "1", []], [99], [True], [16, 1, [["t"]]]],
)
def test_a_wrong_field_is_refused(value):
    assert decoded_or_refused(msgpack.packb(value)) is None
