"""Networks: the model, the file formats, generators, and the choice of a multicast."""

from launcher.network.delays import with_delays
from launcher.network.load import NetworkSpec, bundled_networks, load_network
from launcher.network.model import Link, Multicast, Network
from launcher.network.multicast import (
    choose_ends,
    choose_multicast,
    has_cycle,
    link_costs,
    link_ends,
    resolve_node,
)
from launcher.network.speeds import with_speeds

__all__ = [
    "Link",
    "Multicast",
    "Network",
    "NetworkSpec",
    "bundled_networks",
    "choose_ends",
    "choose_multicast",
    "has_cycle",
    "link_costs",
    "link_ends",
    "load_network",
    "resolve_node",
    "with_delays",
    "with_speeds",
]
