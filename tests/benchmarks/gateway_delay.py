"""How late datagrams come out of the gateway, on real processes, before and after each command.

    python -m tests.benchmarks.gateway_delay butterfly-wide 'down z w link=1' 'up z w' optimize \\
        --fault 'start delay * * 25ms'

The commands are given one phase apart. Each figure is that of the worst sink. A stall is how much
longer the latest datagram of a phase took than the median one of the quiet phase.
"""

import argparse
import contextlib
import select
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from launcher.network import choose_multicast, load_network
from tests.benchmarks.live import started

_GAP_S, _DRAIN_S, _DATAGRAM_BYTES = 0.005, 20.0, 1000
_STAMP = struct.Struct("!Qd")


def delays(overlay, port, ears, commands, phase_s):
    """[sink, phase, datagram] in seconds. A datagram that never came has no number."""
    per_phase = round(phase_s / _GAP_S)
    taken = np.full((len(ears), (1 + len(commands)) * per_phase), np.nan)
    total, sent, awaited, orders = taken.shape[1], 0, taken.size, []
    with socket.socket(type=socket.SOCK_DGRAM) as mouth, ThreadPoolExecutor(1) as console:
        start = time.monotonic()
        while awaited and time.monotonic() < start + total * _GAP_S + _DRAIN_S:
            while sent < total and time.monotonic() >= start + sent * _GAP_S:
                if sent and not sent % per_phase:
                    orders.append(console.submit(overlay.command, commands[len(orders)]))
                stamp = _STAMP.pack(sent, time.monotonic())
                mouth.sendto(stamp.ljust(_DATAGRAM_BYTES), ("127.0.0.1", port))
                sent += 1
            wait_s = start + sent * _GAP_S - time.monotonic() if sent < total else 0.1
            for ear in select.select(ears, [], [], max(wait_s, 0))[0]:
                number, sent_at = _STAMP.unpack_from(ear.recv(_DATAGRAM_BYTES))
                taken[ears.index(ear), number] = time.monotonic() - sent_at
                awaited -= 1
    for order in orders:
        order.result()
    return taken.reshape(len(ears), -1, per_phase)


def measure(multicast, commands, phase_s, **options):
    """The `delays` through a fresh overlay, and its result."""
    with contextlib.ExitStack() as stack:
        ports, ears = {}, []
        for sink in multicast.sinks:
            ears.append(ear := stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)))
            ear.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
            ear.bind(("127.0.0.1", 0))
            ports[sink] = ear.getsockname()[1]
        overlay = stack.enter_context(started(multicast, gateway_out=ports, **options))
        overlay.optimize()
        taken = delays(overlay, overlay.open_gateway(), ears, commands, phase_s)
        return taken, overlay.result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network")
    parser.add_argument("commands", nargs="*")
    parser.add_argument("--source")
    parser.add_argument("--sink", action="append", default=[])
    parser.add_argument("--rate", type=int)
    parser.add_argument("--spare", type=int)
    parser.add_argument("--fault", action="append", default=[])
    parser.add_argument("--silence", type=float, metavar="SECONDS")
    parser.add_argument("--phase", type=float, default=4.0, metavar="SECONDS")
    given = parser.parse_args()
    network = load_network(given.network)
    multicast = choose_multicast(network, source=given.source, sinks=given.sink, rate=given.rate)
    options = {"spare": given.spare, "faults": given.fault, "silence_s": given.silence}
    taken, result = measure(multicast, given.commands, given.phase, **options)
    usual = np.nanmedian(taken[:, 0], axis=1, keepdims=True)
    for name, phase in zip(["quiet", *given.commands], taken.swapaxes(0, 1), strict=True):
        median, worst = 1000 * np.nanpercentile(phase, [50, 99], axis=1).max(axis=1)
        print(
            f"{name}: median {median:.0f} ms, 99th percentile {worst:.0f} ms,",
            f"stall {1000 * np.nanmax(phase - usual):.0f} ms, {np.isnan(phase).sum()} lost",
        )
    for repair in result["repairs"]:
        print(f"repair of {repair['cause']}, noticed after {repair['detect_seconds']:.3f} s")


if __name__ == "__main__":
    main()
