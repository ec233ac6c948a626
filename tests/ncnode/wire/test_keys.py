import hmac

import msgpack
import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from ncnode.wire.datagram import (
    BACKWARD,
    DATA,
    ENCRYPTED,
    OVERHEAD_BYTES,
    Drop,
    read_header,
)
from ncnode.wire.keys import ERA_BITS, Seal, open_greeting, sign_greeting
from tests.datagrams import segment_of

KEY, NONCES = bytes(range(32)), bytes(range(100, 132))
SEGMENT = msgpack.packb([9, "a secret"])
EITHER = pytest.mark.parametrize("encrypts", [False, True])


def seal(outgoing=True, encrypts=False, key=KEY, link=7, nonces=NONCES):
    return Seal(key, link, outgoing, nonces, encrypts)


def build(sealer, number=5):
    return sealer.build(DATA, number, 2**40, b"acks", SEGMENT)


def test_a_plain_datagram_is_one_msgpack_array():
    datagram = build(back := seal(outgoing=False))
    *header, acks, segment, tag = msgpack.unpackb(datagram)
    assert header == [3, 7, DATA | BACKWARD, back.session, 5, 2**40]
    assert (acks, segment, len(tag)) == (b"acks", [9, "a secret"], 16)
    assert read_header(datagram) == tuple(header[1:])
    assert segment_of(datagram) == SEGMENT


def test_an_encrypted_datagram_is_as_docs_links_says():
    def derived(secret, label, data):
        return hmac.digest(secret, b"ncnode " + label + b"\0" + data, "sha256")

    datagram = build(seal(encrypts=True), number := 3 << ERA_BITS)
    secret = derived(KEY, b"session", (7).to_bytes(4) + NONCES + b"\1")
    *header, hidden = msgpack.unpackb(datagram)
    session = int.from_bytes(derived(secret, b"name", b"")[:4])
    assert header == [3, 7, DATA | ENCRYPTED, session, number, 2**40]
    cipher = AESGCM(derived(secret, b"key", b"\0" + (3).to_bytes(8)))
    assert cipher.decrypt(datagram[11:23], hidden, datagram[:35]) == b"\4acks" + SEGMENT
    assert b"secret" not in datagram
    assert segment_of(datagram) is None


@EITHER
def test_the_far_end_opens_each_era_in_any_order(encrypts):
    near, far = seal(True, encrypts), seal(False, encrypts)
    numbers = [1, (1 << ERA_BITS) - 1, 1 << ERA_BITS, 2**63]
    sent = [(build(near, number), number) for number in numbers]
    assert {far.open(*each) for each in [*sent, *reversed(sent)]} == {(b"acks", SEGMENT)}
    assert len(sent[0][0]) == OVERHEAD_BYTES + len(b"acks" + SEGMENT)


@EITHER
def test_no_bit_can_be_flipped(encrypts):
    datagram, far = build(seal(True, encrypts)), seal(False, encrypts)
    for bit in range(8 * len(datagram)):
        damaged = (int.from_bytes(datagram) ^ 1 << bit).to_bytes(len(datagram))
        header = read_header(damaged)
        assert isinstance(header, Drop) or not far.open(damaged, header.number)
    assert far.open(datagram, 5)


@pytest.mark.parametrize(
    "other", [{"key": bytes(32)}, {"link": 8}, {"nonces": bytes(32)}, {"outgoing": True}]
)
def test_each_overlay_link_session_and_direction_has_its_own_key(other):
    assert not seal(**{"outgoing": False} | other).open(build(seal()), 5)


def test_a_greeting_needs_the_overlays_key_and_every_bit():
    datagram = sign_greeting(KEY, 7, BACKWARD, 1, SEGMENT)
    assert msgpack.unpackb(datagram)[:-1] == [3, 7, BACKWARD, 0, 1, 0, b"", [9, "a secret"]]
    assert open_greeting(KEY, datagram) == SEGMENT
    assert open_greeting(bytes(32), datagram) is None
    for bit in range(8 * len(datagram)):
        damaged = (int.from_bytes(datagram) ^ 1 << bit).to_bytes(len(datagram))
        assert open_greeting(KEY, damaged) is None


def test_another_version_is_told_from_junk():
    datagram = build(seal())
    assert read_header(b"\x9d\1" + datagram[2:]) is Drop.VERSION
    junk = b"", b"hello", datagram[:OVERHEAD_BYTES]
    assert {read_header(each) for each in junk} == {Drop.FOREIGN}
