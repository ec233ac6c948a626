"""Which worker hosts which nodes."""

import contextlib
import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from distributed.comm import get_address_host

from launcher.hosts.cluster import Cluster
from launcher.hosts.cluster.client import joined, reaching
from launcher.hosts.cluster.host import WorkerHost
from launcher.hosts.cluster.share import prepare
from launcher.hosts.cluster.staging import Downloads
from launcher.hosts.local import Host
from launcher.network import Multicast
from ncnode.model.addresses import ip_of
from ncnode.model.errors import InputError


def place(cluster: Cluster, multicast: Multicast, folder: Path) -> dict[str, Host]:
    """Open a share on each worker that gets nodes. After that, the scheduler is not needed."""
    with joined(cluster) as client, reaching(f"the workers of {cluster.url}"):
        shares = deal(multicast.network.nodes, client.nthreads())
        check_addresses(shares)
        parts = {worker: _part(multicast, set(nodes)) for worker, nodes in shares.items()}
        for worker, refusal in sorted(client.run(prepare, parts, workers=list(parts)).items()):
            if refusal:
                raise InputError(f"worker {worker} cannot hold its share: {refusal}")
    arrivals = Downloads()
    hosts: dict[str, Host] = {}
    with contextlib.ExitStack() as opened:
        for worker, nodes in shares.items():
            with reaching(f"worker {worker} from this machine"):
                host = WorkerHost(worker, client.security, nodes, folder, arrivals)
            opened.callback(host.close)
            hosts |= dict.fromkeys(nodes, host)
        opened.pop_all()
    return {node: hosts[node] for node in multicast.network.nodes}


def deal(nodes: Sequence[str], threads: Mapping[str, int]) -> dict[str, list[str]]:
    """Deal nodes out like cards, to each worker in proportion to its threads.

    Keeping neighbours together would save datagrams, but then a wave would keep only one worker
    busy at a time.
    """
    seats = sorted((n / count, worker) for worker, count in threads.items() for n in range(count))
    shares: dict[str, list[str]] = {}
    for node, (_, worker) in zip(nodes, itertools.cycle(seats)):
        shares.setdefault(worker, []).append(node)
    if not shares:
        raise InputError("the cluster's workers have all left")
    return shares


def check_addresses(workers: Iterable[str]) -> None:
    """Refuse workers whose nodes could not exchange datagrams."""
    kinds: dict[tuple[int, bool], str] = {}
    for worker in workers:
        if ip := ip_of(get_address_host(worker)):
            kinds.setdefault((ip.version, ip.is_loopback), worker)
    if len(kinds) > 1:
        one, other, *_ = kinds.values()
        raise InputError(
            f"nodes on workers {one} and {other} could not reach each other; "
            "start every worker with --host set to its address on one network"
        )


def _part(multicast: Multicast, nodes: Collection[str]) -> Multicast:
    """The nodes of a share and the links out of them, which decide what it needs."""
    links = tuple(link for link in multicast.network.links if link.tail in nodes)
    network = replace(multicast.network, nodes=tuple(nodes), links=links, positions={}, aliases={})
    return replace(multicast, network=network)
