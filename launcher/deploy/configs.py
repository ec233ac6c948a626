"""Each node's configuration in a new deployment."""

from collections.abc import Mapping
from dataclasses import replace

from launcher.control.wiring import Wiring
from ncnode.model.addresses import ip_of
from ncnode.model.config import Address, LinkConfig, NodeConfig
from ncnode.model.errors import InputError
from ncnode.standalone.config_file import IP_HEADER_BYTES

Configs = dict[str, NodeConfig]


def make_configs(
    wiring: Wiring, addresses: Mapping[str, Address], mtu: int, encrypt: bool, spare: int
) -> Configs:
    """A configuration for each node that has a link. It listens on the node's public address."""
    configs = {}
    for node in (node for node, links in wiring.links_at.items() if links):
        config = wiring.config(node, addresses, mtu - IP_HEADER_BYTES)
        links = tuple(_seen_from(config, link) for link in config.links)
        source = config.source and replace(config.source, spare=spare)
        configs[node] = replace(config, links=links, source=source, encrypt=encrypt)
    return configs


def wildcard_for(public: Address) -> Address:
    """Where to listen, since a public address may change or belong to a NAT. Loopback is kept."""
    (host, port), ip = public, ip_of(public[0])
    if ip.is_loopback if ip else host.rstrip(".").rpartition(".")[2] == "localhost":
        return public
    # A name may stand for addresses of either family, and "::" serves both.
    return "0.0.0.0" if ip and ip.version == 4 else "::", port


def _seen_from(config: NodeConfig, link: LinkConfig) -> LinkConfig:
    """`link` with the address by which the node reaches its neighbour. InputError if it cannot."""
    assert link.address
    own, theirs = ip_of(config.address[0]), ip_of(link.address[0])
    problem = f"{config.name!r} at {config.address[0]} cannot reach its neighbour {link.peer!r}"
    problem += f" at {link.address[0]}"
    if own and theirs and own.version != theirs.version:
        raise InputError(f"{problem}: one is IPv4 and the other IPv6")
    if own and theirs and own.is_loopback != theirs.is_loopback:
        raise InputError(f"{problem}: one is on loopback and the other not")
    if not (theirs and theirs.version == 6 and theirs.is_link_local):
        return link
    # The scope of a link-local address names an interface of the host that uses the address.
    if not (interface := config.address[0].partition("%")[2]):
        raise InputError(
            f"{problem}: give both a link-local address and its interface, as fe80::1%eth0"
        )
    host = f"{link.address[0].partition('%')[0]}%{interface}"
    return replace(link, address=(host, link.address[1]))
