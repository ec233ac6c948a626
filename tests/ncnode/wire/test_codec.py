from typing import get_args, get_origin, get_type_hints

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ncnode.wire.codec import Codec
from ncnode.wire.envelope import epoch_of, unwrap, wrap
from ncnode.wire.messages import MESSAGES, Activity, Close, Echo, Sighting

# These tests are about types. test_malformed.py has those about the limits of values.
encode, decode = Codec(MESSAGES).encode, Codec(MESSAGES).decode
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
    [[16, 1], [16, True, []], [16, "1", []], [99], [True], [16, 1, [["t"]]]],
)
def test_a_wrong_field_is_refused(value):
    assert decoded_or_refused(msgpack.packb(value)) is None


def test_fields_that_a_later_release_has_added_are_ignored_at_any_depth():
    sighting = ["a", [1], [2], [], *Sighting("a", (), ())[4:], "new"]
    echo = [2, True, [], [sighting], *Echo(True)[3:], "new"]
    assert decode(msgpack.packb(echo)) == Echo(True, sightings=(Sighting("a", (1,), (2,)),))


def test_fields_that_an_earlier_release_lacks_get_their_defaults_at_any_depth():
    echo = decode(msgpack.packb([2, True, [], [["a", [1], [2]]]]))
    assert echo == Echo(True, sightings=(Sighting("a", (1,), (2,)),))
    assert type(echo.activity) is Activity


@pytest.mark.parametrize("epoch", [0, 200, 2**32 - 1])
def test_an_envelope_carries_the_epoch_and_the_unit(epoch):
    encoded = wrap(epoch, 5, Close(3, 1))
    assert msgpack.unpackb(encoded) == [epoch, 5, [13, 3, 1]]
    assert (unwrap(encoded), epoch_of(encoded)) == ((epoch, 5, Close(3, 1)), epoch)


@pytest.mark.parametrize(
    "value", [[13, 3, 1], [1, [13, 3, 1]], [-1, 0, [13, 3, 1]], [1, True, [13, 3, 1]], "abc", 1]
)
def test_a_wrong_envelope_is_refused(value):
    with pytest.raises(ValueError, match="not a"):
        unwrap(msgpack.packb(value))
