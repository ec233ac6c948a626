"""A node's configuration file, read and written. docs/deploy.md describes it."""

import json
import reprlib
import tomllib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ncnode.model.addresses import format_address, parse_address
from ncnode.model.config import (
    MAX_COST,
    MTU_DATAGRAM_BYTES,
    Address,
    LinkConfig,
    NodeConfig,
    SourceConfig,
)
from ncnode.model.errors import InputError
from ncnode.model.fec import parse_fec
from ncnode.model.impairment import Impairment
from ncnode.model.units import parse_bit_rate, parse_seconds, parse_wait
from ncnode.search.settings import MAX_SPARE
from ncnode.standalone.files import read_text
from ncnode.standalone.table import Table

FORMAT = 1
DEFAULT_MTU = 1500
MIN_MTU, MAX_MTU = 576, 65535
IP_HEADER_BYTES = DEFAULT_MTU - MTU_DATAGRAM_BYTES
"""The IPv6 and UDP headers. IPv4's are shorter."""

_NODE_KEYS = (
    "format", "name", "listen", "key_file", "encrypt", "sink", "silence", "mtu", "links", "source",
    "on_received", "hook_timeout", "metrics", "fec",
)  # fmt: skip
_LINK_KEYS = ("id", "from", "to", "address", "cost", "coding_cost", "bandwidth")
_SOURCE_KEYS = ("sinks", "rate", "spare", "acyclic", "adapt", "fill")
_MAX_LINK_ID = 2**32 - 1
_MAX_RATE = 255


@dataclass(frozen=True)
class HostSettings:
    """The part of a configuration that concerns the node's host, and not the protocol."""

    key_file: Path
    on_received: tuple[str, ...] = ()
    hook_timeout_s: float = 600.0
    metrics: Address | None = None


def read_config(path: Path) -> tuple[NodeConfig, HostSettings]:
    """The node, with its host names not yet looked up, and the rest of the file."""
    text = read_text(path)
    try:
        table = _parse(text)
        return _node(table), _host_settings(table, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def config_text(config: NodeConfig, host: HostSettings) -> str:
    """The file that `read_config` reads as `config`. Injected faults are no part of it."""
    lines = [
        f"format = {FORMAT}",
        f"name = {_quoted(config.name)}",
        f"listen = {_quoted(format_address(config.address))}",
        f"key_file = {_quoted(str(host.key_file))}",
        f"encrypt = {json.dumps(config.encrypt)}",
        *(["sink = true"] if config.is_sink else []),
        f'silence = "{config.silence_s * 1000:g}ms"',
        f"mtu = {config.datagram_bytes + IP_HEADER_BYTES}",
        *([f"fec = {_quoted(config.fec)}"] if config.fec else []),
        *_host_lines(host),
        "links = [",
        *(f"  {_link_text(link)}," for link in config.links),
        "]",
    ]
    if source := config.source:
        lines += [
            "",
            "[source]",
            f"sinks = [{', '.join(map(_quoted, source.sinks))}]",
            f"rate = {source.rate}",
            *([f"spare = {source.spare}"] if source.spare else []),
            f"acyclic = {json.dumps(source.acyclic)}",
            *([] if source.adapt else ["adapt = false"]),
            *(["fill = true"] if source.fill else []),
        ]
    return "\n".join(lines) + "\n"


def _host_lines(host: HostSettings) -> Iterator[str]:
    if host.on_received:
        yield f"on_received = [{', '.join(map(_quoted, host.on_received))}]"
    if host.hook_timeout_s != HostSettings.hook_timeout_s:
        yield f'hook_timeout = "{host.hook_timeout_s:f}s"'
    if host.metrics:
        yield f"metrics = {_quoted(format_address(host.metrics))}"


def _link_text(link: LinkConfig) -> str:
    pairs = [
        f"id = {link.id}",
        f"{'to' if link.outgoing else 'from'} = {_quoted(link.peer)}",
    ]
    if link.address:
        pairs.append(f"address = {_quoted(format_address(link.address))}")
    if link.outgoing and link.cost != LinkConfig.cost:
        pairs.append(f"cost = {link.cost!r}")
    if link.outgoing and link.coding_cost != LinkConfig.coding_cost:
        pairs.append(f"coding_cost = {link.coding_cost!r}")
    if (bps := link.impairment.bandwidth_bps) is not None:
        pairs.append(f'bandwidth = "{bps / 1000:.12g}kbit"')
    return f"{{ {', '.join(pairs)} }}"


def _quoted(text: str) -> str:
    """A TOML string, with nothing in it that could steer a terminal."""
    plain = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08X}" for c in text)
    return f'"{"".join(plain)}"'


def _parse(text: str) -> Table:
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "; use straight quotes" if {"\u201c", "\u201d"} & set(text) else ""
        raise InputError(f"not valid TOML: {error}{hint}") from None
    if "sinks" in values and "listen" not in values:
        raise InputError("this is a network; make its nodes' configurations with: ncnet deploy")
    if "format" not in values:
        raise InputError(f"format is missing; a node's configuration starts with format = {FORMAT}")
    if isinstance(values["format"], str):
        raise InputError(f"format must be a number with no quotes, as in format = {FORMAT}")
    if values["format"] != FORMAT:
        theirs = reprlib.repr(values["format"])
        raise InputError(f"format {theirs} is unknown; this version reads only format = {FORMAT}")
    return Table(values, "", _NODE_KEYS)


def _node(table: Table) -> NodeConfig:
    entries = enumerate(table.get("links", list), 1)
    config = NodeConfig(
        name=table.get("name", str),
        address=table.parsed("listen", _endpoint),
        links=tuple(
            _link(Table(entry, f"entry {n} of links: ", _LINK_KEYS)) for n, entry in entries
        ),
        source=_source(table.get("source", dict)) if "source" in table else None,
        is_sink=table.get("sink", bool, False),
        silence_s=table.parsed("silence", _silence) if "silence" in table else NodeConfig.silence_s,
        datagram_bytes=table.whole("mtu", MIN_MTU, MAX_MTU, DEFAULT_MTU) - IP_HEADER_BYTES,
        encrypt=table.get("encrypt", bool, False),
        fec=table.parsed("fec", parse_fec) if "fec" in table else None,
    )
    _check_roles(config)
    return config


def _host_settings(table: Table, folder: Path) -> HostSettings:
    settings = HostSettings(folder / table.parsed("key_file", _file_name))
    if "on_received" in table:
        settings = replace(settings, on_received=_hook(table))
    if "hook_timeout" in table:
        settings = replace(settings, hook_timeout_s=table.parsed("hook_timeout", parse_wait))
    if "metrics" in table:
        settings = replace(settings, metrics=table.parsed("metrics", _endpoint))
    return settings


def _hook(table: Table) -> tuple[str, ...]:
    words = table.get("on_received", list)
    if not (words[0] and all(isinstance(word, str) and "\0" not in word for word in words)):
        raise table.error('on_received must be a program and its arguments, such as ["gzip", "-k"]')
    if not table.get("sink", bool, False):
        raise table.error("on_received is for a sink, and this node is none")
    return tuple(words)


def _link(table: Table) -> LinkConfig:
    if (outgoing := "to" in table) == ("from" in table):
        raise table.error("give either from or to, with the neighbour's name")
    return LinkConfig(
        id=table.whole("id", 0, _MAX_LINK_ID),
        peer=table.get("to" if outgoing else "from", str),
        address=table.parsed("address", _endpoint) if "address" in table else None,
        outgoing=outgoing,
        coding_cost=table.number("coding_cost", 0, MAX_COST, LinkConfig.coding_cost),
        cost=table.number("cost", 0, MAX_COST, LinkConfig.cost),
        impairment=table.parsed("bandwidth", _pace) if "bandwidth" in table else Impairment(),
    )


def _source(values: object) -> SourceConfig:
    table = Table(values, "in [source]: ", _SOURCE_KEYS)
    sinks = table.get("sinks", list)
    if not all(isinstance(sink, str) and sink for sink in sinks):
        raise table.error('sinks must be a list of names, such as ["t1", "t2"]')
    return SourceConfig(
        sinks=tuple(dict.fromkeys(sinks)),
        rate=table.whole("rate", 1, _MAX_RATE),
        spare=table.whole("spare", 0, MAX_SPARE, 0),
        acyclic=table.get("acyclic", bool, False),
        adapt=table.get("adapt", bool, True),
        fill=table.get("fill", bool, False),
    )


def _check_roles(config: NodeConfig) -> None:
    [(link_id, count)] = Counter(link.id for link in config.links).most_common(1)
    if count > 1:
        raise InputError(f"{count} links have the id {link_id}; each unit link needs its own")
    if any(link.peer == config.name for link in config.links):
        raise InputError(f"a link joins {config.name!r} to itself")
    if config.source and (config.is_sink or config.name in config.source.sinks):
        raise InputError("the source cannot also be a sink")
    if config.source and not all(link.outgoing for link in config.links):
        raise InputError("a link into the source can carry nothing; remove it at both ends")


def _endpoint(text: str) -> Address:
    host, port = parse_address(text)
    if port is None:
        raise InputError(f"{text!r} needs a port, as in {format_address((host, 7400))}")
    return host, port


def _silence(text: str) -> float:
    if not 0.01 <= (seconds := parse_seconds(text)) <= 600:
        raise InputError(f"{text!r} is not from 10ms to 600s")
    return seconds


def _pace(text: str) -> Impairment:
    return Impairment(bandwidth_bps=parse_bit_rate(text))


def _file_name(text: str) -> str:
    if "\0" in text:
        raise InputError(f"{text!r} is not a file's name")
    return text
