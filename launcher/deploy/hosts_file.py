"""The hosts file: a line for each node, with its host and perhaps its port."""

import itertools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from launcher.network import Network, resolve_node
from launcher.network.formats.table import SPACES, content_lines, split
from launcher.network.text import read_text
from launcher.network.values import located, quote
from ncnode.model.addresses import format_address, ip_of, parse_address, parse_port
from ncnode.model.config import Address
from ncnode.model.errors import InputError

FIRST_PORT = 7400

_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_HEADINGS = ({"node", "name"}, {"host", "hostname", "address", "ip"}, {"port"})
_NAMES_SHOWN = 8

_Columns = list[int] | None
"""Where a heading puts the node, the host and perhaps the port. With none, they are in order."""


@dataclass(frozen=True)
class _Entry:
    line: int
    node: str
    host: str
    port: int | None


def read_hosts(
    path: Path,
    network: Network,
    needed: Collection[str],
    old_ports: Mapping[str, int] | None = None,
) -> tuple[dict[str, Address], list[str]]:
    """Each node's address, and notes on what was assumed. The `needed` nodes must be there.

    A node whose line gives no port keeps the one in `old_ports`, if that is free on its host.
    """
    with located(str(path)):
        text, notes = read_text(path)
        entries, headings = _read_entries(text, network)
        if missing := [node for node in needed if node not in entries]:
            names = ", ".join(map(quote, missing[:_NAMES_SHOWN]))
            more = f" and {len(missing) - _NAMES_SHOWN} more" if missing[_NAMES_SHOWN:] else ""
            skipped = f" (skipped as a heading: {headings[-1]})" if headings else ""
            raise InputError(f"no host for {names}{more}{skipped}")
        return _assign_ports(entries.values(), old_ports or {}), notes


def _read_entries(text: str, network: Network) -> tuple[dict[str, _Entry], list[InputError]]:
    """The entries by node, and what is wrong with each line above the first, such as a heading."""
    entries: dict[str, _Entry] = {}
    headings: list[InputError] = []
    columns: _Columns = None
    for number, line in content_lines(text):
        try:
            with located(f"line {number}"):
                entry = _read_line(number, line, columns, network)
        except InputError as error:
            if entries:
                raise
            headings.append(error)
            columns = columns or _read_heading(number, line)
            continue
        if entry and (first := entries.setdefault(entry.node, entry)) is not entry:
            raise InputError(f"lines {first.line} and {number} both place {quote(entry.node)}")
    return entries, headings


def _read_heading(number: int, line: str) -> _Columns:
    for cells in _splittings(number, line.casefold()):
        node, host, port = (
            [index for index, cell in enumerate(cells) if cell in words] for words in _HEADINGS
        )
        if len(node) == len(host) == 1:
            columns = node + host + port[:1]
            # A heading that only states the usual order must not hide a port after the host.
            return None if columns == list(range(len(cells))) else columns
    return None


def _read_line(number: int, line: str, columns: _Columns, network: Network) -> _Entry | None:
    """The entry under the first separator that yields one. None if the line is an empty row."""
    if not line.strip(' \t;,|"`'):
        return None
    errors = []
    for cells in _splittings(number, line):
        chosen = [cells[index] for index in columns or range(len(cells)) if index < len(cells)]
        # A comment may follow, though a node's name may hold the same sign.
        chosen[1:] = (cell.partition("#")[0].strip() for cell in chosen[1:])
        if len(values := [cell for cell in chosen if cell not in ("", "=")]) >= 2:
            try:
                return _read_cells(number, values, network)
            except InputError as error:
                errors.append(error)
    expected = f"{quote(line.strip())} is not a node and its host, such as: s 192.0.2.1:7400"
    raise errors[0] if errors else InputError(expected)


def _splittings(number: int, line: str) -> Iterator[list[str]]:
    return (row.cells for separator in _SEPARATORS for row in split([(number, line)], separator))


def _read_cells(number: int, cells: list[str], network: Network) -> _Entry:
    name, address, *rest = cells
    if ip_of(name) and name not in network.nodes:
        name, address = address, name  # The order of /etc/hosts.
    node = resolve_node(network, name)
    host, port = parse_address(address)
    if rest and port is None:
        port = parse_port(rest.pop(0).removesuffix(".0"))
    if rest:
        raise InputError(f"{quote(rest[0])} is one value too many after a host and a port")
    if (ip := ip_of(host)) and (ip.is_unspecified or ip.is_multicast):
        raise InputError(f"neighbours cannot send to {host}; give the host's own address")
    return _Entry(number, node, str(ip) if ip else host.lower(), port)


def _assign_ports(entries: Collection[_Entry], old_ports: Mapping[str, int]) -> dict[str, Address]:
    """New nodes with no port take their host's first free ones, in the order of the file."""
    taken: dict[Address, _Entry] = {}
    for entry in sorted(entries, key=lambda entry: (not entry.port, entry.node not in old_ports)):
        ports = itertools.chain(
            [old_ports.get(entry.node, FIRST_PORT)], itertools.count(FIRST_PORT)
        )
        free = (port for port in ports if (entry.host, port) not in taken)
        address = entry.host, entry.port or next(free)
        if (first := taken.setdefault(address, entry)) is not entry:
            raise InputError(
                f"lines {first.line} and {entry.line} both use {format_address(address)}"
            )
    return {entry.node: address for address, entry in taken.items()}
