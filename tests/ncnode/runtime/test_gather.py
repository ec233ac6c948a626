import select
import socket
import time

import pytest

from ncnode.runtime import udp
from ncnode.runtime.gather import Gatherer
from ncnode.wire.datagram import PATIENT, PROMPT
from ncnode.wire.keys import Seal
from tests.namespaces import until

FOREVER_S = 600.0
"""Beyond the tests' time limit: the wait must end for another reason."""


def datagram(flags):
    return Seal(bytes(32), 3, True, b"", False).build(flags, 1, 0, b"", b"\x90")


PILOT = datagram(PATIENT)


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
    sender, take = send(sock, *[PILOT] * 4), Gatherer(sock).gather
    assert take(3, FOREVER_S) == ([(PILOT, sender)] * 3, True)
    assert take(0, FOREVER_S) == ([(PILOT, sender)], True)


@pytest.mark.parametrize("wait_s", [0.0, 0.003])
def test_it_gives_what_it_has_when_the_time_is_up(sock, wait_s):
    take = Gatherer(sock).gather
    assert take(2, wait_s) == ([], True)
    sender = send(sock, PILOT)
    assert take(2, wait_s) == ([(PILOT, sender)], True)


@pytest.mark.parametrize(
    "other",
    [b"", PILOT[:7], bytes(9000), datagram(0), datagram(PATIENT | PROMPT)],
    ids=["empty", "short", "junk", "urgent", "prompt"],
)
def test_any_other_datagram_ends_the_wait(sock, other):
    sender = send(sock, *(sent := [PILOT, other, PILOT]))
    assert Gatherer(sock).gather(9, FOREVER_S) == ([(each, sender) for each in sent], True)


def test_a_stamp_tells_when_a_datagram_came_and_not_when_it_was_read(sock):
    gatherer = Gatherer(sock)
    gatherer.stamp_arrivals()

    def is_stamped_before_the_read():
        send(sock, PILOT)
        read_at = time.monotonic()
        ((_, _, arrived_at),), _ = gatherer.gather(1, FOREVER_S)
        return read_at - FOREVER_S < arrived_at < read_at

    # The kernel turns stamping on in the background.
    until(is_stamped_before_the_read, "a stamp of the kernel's", 10)


def test_a_flood_is_taken_in_parts(sock):
    send(sock, *[b"junk"] * 70)
    take = Gatherer(sock).gather
    assert [len(take(0, FOREVER_S)[0]) for _ in range(2)] == [64, 6]


def test_it_gives_way_to_another_descriptor(sock):
    reader, writer = socket.socketpair()
    with reader, writer:
        writer.send(b"!")
        gatherer = Gatherer(sock)
        gatherer.give_way_to(reader.fileno())
        take = gatherer.gather
        assert take(2, FOREVER_S) == ([], False)
        sender = send(sock, PILOT)
        assert take(2, FOREVER_S) == ([(PILOT, sender)], False)


@pytest.mark.parametrize(("wildcard", "prefix"), [("0.0.0.0", ""), ("::", "::ffff:")])
def test_a_socket_on_the_wildcard_answers_from_the_address_that_it_was_called_at(wildcard, prefix):
    try:
        sock = udp.bind((wildcard, 0))
    except OSError:
        pytest.skip(f"this machine has no {wildcard}")
    with sock, socket.socket(type=socket.SOCK_DGRAM) as caller:
        gatherer, called = Gatherer(sock), ("127.0.0.77", sock.getsockname()[1])
        caller.settimeout(30)
        caller.sendto(PILOT, called)
        ((_, sender),), _ = gatherer.gather(1, FOREVER_S)
        assert sender[:2] == (prefix + "127.0.0.1", caller.getsockname()[1])
        udp.transmitter(sock)(b"answer", sender)
        assert caller.recvfrom(99) == (b"answer", called)


def test_a_datagram_that_the_system_refuses_is_only_lost(sock):
    transmit = udp.transmitter(sock)
    transmit(bytes(70_000), sock.getsockname())
    transmit(PILOT, sock.getsockname())
    assert Gatherer(sock).gather(1, FOREVER_S) == ([(PILOT, sock.getsockname())], True)


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
def test_each_of_many_senders_is_named_as_the_socket_module_does(host):
    try:
        sock = udp.bind((host, 0))
    except OSError:
        pytest.skip(f"this machine has no {host}")
    with sock:
        take = Gatherer(sock).gather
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
            Gatherer(sender).gather(1, FOREVER_S)
