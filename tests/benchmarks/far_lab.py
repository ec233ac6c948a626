"""Network namespaces whose cables have a speed, a delay and loss, with no need for netem."""

import fcntl
import heapq
import itertools
import multiprocessing
import os
import random
import select
import struct
import subprocess
import time

from tests.namespaces import Lab

_TUNSETIFF, _IFF_TUN_NO_PI = 0x400454CA, 0x1001
_QUEUE_S = 0.05


class FarLab(Lab):
    """Each cable is two tun devices, and one process carries the packets between them."""

    def __init__(self, cables, mbit, delay_s, loss):
        self._far_end = {}
        super().__init__(cables)
        arguments = self._far_end, mbit * 125_000, delay_s, loss
        carrier = multiprocessing.get_context("fork").Process(target=_carry, args=arguments)
        carrier.start()
        self.callback(carrier.kill)

    def _lay_cable(self, a, b, mtu):
        near, far = self._open_tun(a, b, mtu), self._open_tun(b, a, mtu)
        self._far_end |= {near: far, far: near}

    def _open_tun(self, here, there, mtu):
        tun = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
        self.callback(os.close, tun)
        name = f"far{os.getpid()}"
        fcntl.ioctl(tun, _TUNSETIFF, struct.pack("16sH", name.encode(), _IFF_TUN_NO_PI))
        move = f"netns {self._spaces[here]} name {self._port_to(there)} mtu {mtu} txqueuelen 5000"
        subprocess.run(["ip", "link", "set", name, *move.split()], check=True)
        return tun


def _carry(far_end, bytes_per_s, delay_s, loss):
    rng, order, line, free_at = random.Random(1), itertools.count(), [], dict.fromkeys(far_end, 0.0)
    while True:
        wait_s = max(0.0, line[0][0] - time.monotonic()) if line else None
        ready, now = select.select(far_end, [], [], wait_s)[0], time.monotonic()
        for tun in ready:
            for packet in _waiting(tun):
                if (start := max(now, free_at[tun])) < now + _QUEUE_S:
                    free_at[tun] = start + len(packet) / bytes_per_s
                    if rng.random() >= loss:
                        heapq.heappush(line, (free_at[tun] + delay_s, next(order), tun, packet))
        while line and line[0][0] <= now:
            _, _, tun, packet = heapq.heappop(line)
            os.write(far_end[tun], packet)


def _waiting(tun):
    try:
        while True:
            yield os.read(tun, 2048)
    except BlockingIOError:
        return
