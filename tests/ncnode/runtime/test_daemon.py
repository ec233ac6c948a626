import socket

import trio
import trio.testing

from ncnode import system
from ncnode.model.config import NodeConfig
from ncnode.runtime import udp
from ncnode.runtime.daemon import Daemon, Destinations
from ncnode.wire.datagram import KEY_BYTES


class CancelOnWaking(trio.abc.Instrument):
    def __init__(self, nursery):
        self._scope, (self._task,) = nursery.cancel_scope, nursery.child_tasks

    def before_task_step(self, task):
        if task is self._task:
            self._scope.cancel()


def test_a_stop_is_heard_though_a_datagram_has_just_woken_the_daemon(tmp_path):
    """The burst that would follow has no end of its own."""

    async def main():
        async with trio.open_nursery() as nursery:
            await nursery.start(daemon.run)
            await trio.testing.wait_all_tasks_blocked()
            daemon.give_way_to(control.fileno())
            sock.sendto(b"junk", config.address)
            trio.lowlevel.add_instrument(CancelOnWaking(nursery))

    control, launcher = socket.socketpair()
    with control, launcher, udp.bind(("127.0.0.1", 0)) as sock:
        config = NodeConfig("alone", sock.getsockname(), ())
        daemon = Daemon(config, bytes(KEY_BYTES), sock, Destinations(tmp_path), print)
        trio.run(main)
        assert sock.recv(9) == b"junk"


def test_a_kernel_that_does_not_count_its_drops_is_no_error(tmp_path, monkeypatch):
    monkeypatch.setattr(system, "_SO_MEMINFO", 9999)
    with udp.bind(("127.0.0.1", 0)) as sock:
        config = NodeConfig("alone", sock.getsockname(), ())
        daemon = Daemon(config, bytes(KEY_BYTES), sock, Destinations(tmp_path), print)
        assert daemon.status()["drops"] == {"kernel": 0}
