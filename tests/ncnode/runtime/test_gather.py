import select
import socket

import pytest

from ncnode.runtime import gather, udp
from ncnode.search.messages import Pilot
from ncnode.wire.codec import encode
from ncnode.wire.datagram import PROMPT, Seal
from ncnode.wire.messages import Open

FOREVER_S = 600.0
"""Beyond the tests' time limit: the wait must end for another reason."""


def datagram(message, flags=0):
    return Seal(bytes(32)).build((3, flags, 1, 1, 1, 1, 0, 0, 0, 0), encode(message))


PILOT = datagram(Pilot(3, 1, 16, 2, -1, b"", bytes(8)))


@pytest.fixture
def sock():
    with udp.bind(("127.0.0.1", 0)) as bound:
        yield bound


def send(to, *datagrams):
    """From a new socket, whose address is returned."""
    with udp.bind((to.getsockname()[0], 0)) as sender:
        for each in datagrams:
            sender.sendto(each, to.getsockname())
        assert select.select([to], [], [], 30)[0]
        return sender.getsockname()


def test_it_takes_the_awaited_datagrams_and_no_more(sock):
    sender, take = send(sock, *[PILOT] * 4), gather.gatherer(sock)
    assert take(3, FOREVER_S) == ([(PILOT, sender)] * 3, True)
    assert take(0, FOREVER_S) == ([(PILOT, sender)], True)


@pytest.mark.parametrize("wait_s", [0.0, 0.003])
def test_it_gives_what_it_has_when_the_time_is_up(sock, wait_s):
    take = gather.gatherer(sock)
    assert take(2, wait_s) == ([], True)
    sender = send(sock, PILOT)
    assert take(2, wait_s) == ([(PILOT, sender)], True)


@pytest.mark.parametrize(
    "other",
    [b"", PILOT[:77], bytes(9000), datagram(Open(False)), PILOT[:7] + bytes([PROMPT]) + PILOT[8:]],
    ids=len,
)
def test_any_other_datagram_ends_the_wait(sock, other):
    sender = send(sock, *(sent := [PILOT, other, PILOT]))
    assert gather.gatherer(sock)(9, FOREVER_S) == ([(each, sender) for each in sent], True)


def test_a_flood_is_taken_in_parts(sock):
    send(sock, *[b"junk"] * 70)
    take = gather.gatherer(sock)
    assert [len(take(0, FOREVER_S)[0]) for _ in range(2)] == [64, 6]


def test_it_gives_way_to_another_descriptor(sock):
    reader, writer = socket.socketpair()
    with reader, writer:
        writer.send(b"!")
        take = gather.gatherer(sock, reader.fileno())
        assert take(2, FOREVER_S) == ([], False)
        sender = send(sock, PILOT)
        assert take(2, FOREVER_S) == ([(PILOT, sender)], False)


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
def test_each_of_many_senders_is_named_as_the_socket_module_does(host):
    try:
        sock = udp.bind((host, 0))
    except OSError:
        pytest.skip(f"this machine has no {host}")
    with sock:
        take = gather.gatherer(sock)
        for _ in range(200):
            sender = send(sock, PILOT)
            assert take(1, FOREVER_S) == ([(PILOT, sender)], True)


def test_an_error_of_the_socket_is_raised(sock):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.connect(sock.getsockname())
        sock.connect(("127.0.0.1", sock.getsockname()[1]))  # It now refuses all but itself.
        sender.send(PILOT)
        with pytest.raises(ConnectionRefusedError):
            gather.gatherer(sender)(1, FOREVER_S)
