"""The arguments of `ncnode`, checked in full before the node opens its socket."""

import argparse
import math
import secrets
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ncnode import __version__
from ncnode.content.names import safe_name
from ncnode.content.paths import name_to_send, sendable_path
from ncnode.field import KERNEL
from ncnode.model.addresses import parse_address, parse_port
from ncnode.model.config import Address, NodeConfig
from ncnode.model.errors import InputError, note
from ncnode.model.fec import FEC_DEFAULT, FEC_HELP
from ncnode.model.units import parse_wait
from ncnode.runtime.daemon import Destinations
from ncnode.search.guests import label_of
from ncnode.search.settings import OPTIONS, SEARCHES, Option, SearchSettings, flag
from ncnode.search.strategy import admit_named, idle_options
from ncnode.standalone.ctl import Parser
from ncnode.standalone.job import Parcel, Work
from ncnode.standalone.places import config_path
from ncnode.standalone.resolve import look_up_one
from ncnode.wire.datagram import WIRE_VERSION

_DEFAULT_TIMEOUT = "5min"
_SWITCHES = {
    "adapt": "move the code off slow links, and serve slow sinks apart (default: as configured)",
    "fill": "use each link according to its speed, in place of a rate (default: as configured)",
}
_STREAM_NAME = "stream"
_LOOPBACK = "127.0.0.1"
_SETTINGS = ("search", "seed", *OPTIONS)


class _Once(argparse.Action):
    """Stores an option's value, and says so if that drops an earlier one."""

    def __call__(
        self, parser: object, options: argparse.Namespace, value: object, given: str | None = None
    ) -> None:
        if getattr(options, self.dest) is not None:
            note(f"{given} is given more than once; only the last counts.")
        setattr(options, self.dest, value)


class _InOrder(argparse.Action):
    """Lists --send and --name together, since a name belongs to the --send after it."""

    def __call__(
        self, parser: object, options: argparse.Namespace, value: object, given: str | None = None
    ) -> None:
        options.send = [*(options.send or []), (given, value)]


def parse_arguments(arguments: list[str] | None) -> argparse.Namespace:
    parser = Parser(
        prog="ncnode",
        description="Run one node of a deployment, until it is told to stop. ncnet deploy writes "
        "CONFIG.",
        epilog="To ask a running node or give it orders, see: ncnode ctl --help",
        allow_abbrev=False,
    )
    parser.register("action", None, _Once)
    version = f"ncnode {__version__} (wire version: {WIRE_VERSION}, field kernel: {KERNEL})"
    add = parser.add_argument
    add("config", metavar="CONFIG", type=config_path, help="the node's configuration file")
    add("-v", "--verbose", action="store_true", help="log every event")
    add("--version", action="version", version=version)
    add("--fec", metavar="MODE", help=f"{FEC_HELP} Default: {FEC_DEFAULT}.".replace("%", "%%"))
    _add_sink_options(parser.add_argument_group("at a sink").add_argument)
    source = parser.add_argument_group(
        "at the source",
        "With --optimize or --send, the source exits when it is done. Its status is 0 "
        "if every sink was served, and otherwise 1. Without them it stays, and takes "
        "orders from ncnode ctl.",
    )
    _add_source_options(source.add_argument)
    return parser.parse_args(arguments)


def _add_sink_options(add: Callable[..., object]) -> None:
    add("--out", metavar="DIR", type=Path, help="where files go (default: received/NAME)")
    add("--stdout", action="store_true", help="also write each file's bytes to standard output")
    add(
        "--gateway-out",
        metavar="[HOST:]PORT",
        help="hand the gateway's datagrams to this UDP address (HOST defaults to loopback)",
    )


def _add_source_options(add: Callable[..., object]) -> None:
    add("--optimize", action="store_true", help="find a code, before anything is sent")
    add(
        "--send",
        metavar="PATH",
        action=_InOrder,
        help="multicast a file, a folder, or - for standard input; repeat it for more",
    )
    add("--name", action=_InOrder, help="what the sinks call the next thing that is sent")
    add(
        "--gateway-in",
        metavar="[HOST:]PORT",
        help="multicast the UDP datagrams that reach this address (HOST defaults to loopback)",
    )
    add(
        "--gateway-lag",
        metavar="TIME",
        help="drop a datagram that has waited this long at the gateway",
    )
    add(
        "--timeout",
        metavar="TIME",
        help=f"how long to wait for a sink that is cut off (default: {_DEFAULT_TIMEOUT})",
    )
    add(
        "--search",
        metavar="NAME",
        help=f"{', '.join(SEARCHES)}, an installed one, or FILE.py:NAME at every node "
        f"(default: {SEARCHES[0]})",
    )
    for name, text in _SWITCHES.items():
        add(flag(name), action=argparse.BooleanOptionalAction, help=text)
    add("--subgraph", choices=["priced"], help="search only cheap links, which the nodes find")
    add("--seed", metavar="N", type=int, help="fixes the search (default: drawn, and logged)")
    for name, option in OPTIONS.items():
        add(flag(name), **_describe(name, option))


def _describe(name: str, option: Option) -> dict[str, Any]:
    """What argparse must know of a search's option. An option that is not given stays None."""
    default = "as configured" if name == "spare" else option.default
    text = option.help if default is None else f"{option.help} Default: {default}."
    if option.type is bool:
        return {"action": argparse.BooleanOptionalAction, "help": option.help}
    choices = option.values if isinstance(option.values, tuple) else None
    return {"type": option.type, "choices": choices, "metavar": option.metavar, "help": text}


def choose_work(options: argparse.Namespace, config: NodeConfig) -> Work | None:
    """What the source is to do. None at any other node, which only loads a user's own search."""
    if options.search and ":" in options.search:
        name = admit_named(options.search)
        options.search = name if config.source else None
    if not config.source:
        if options.optimize or options.send:
            raise InputError(f"only the source can optimize or send, and {config.name!r} is not it")
        keys = (*_SETTINGS, "subgraph", "timeout", "gateway_in", "gateway_lag")
        _refuse_given(options, keys, f"is for the source, and {config.name!r} is not it")
        if any(getattr(options, key) is not None for key in _SWITCHES):
            note("--fill and --no-adapt have an effect only at the source.")
        return None
    gateway = _gateway_address(options.gateway_in, "--gateway-in")
    if gateway and options.send:
        raise InputError("give only one of --send and --gateway-in")
    if options.gateway_lag and not gateway:
        raise InputError("--gateway-lag needs --gateway-in")
    # A live stream outlasts any outage, unless it is told otherwise.
    is_patient = gateway and not options.timeout
    timeout_s = math.inf if is_patient else parse_wait(options.timeout or _DEFAULT_TIMEOUT)
    switches = {key: value for key in _SWITCHES if (value := getattr(options, key)) is not None}
    if options.subgraph:
        switches.setdefault("fill", False)  # Filling uses every link, and leaves none to price.
    return Work(
        _search_settings(options, config.source.spare),
        overrides={"timeout_s": timeout_s} | switches,
        priced=bool(options.subgraph),
        optimize=options.optimize,
        parcels=_parcels(options.send or []),
        gateway=gateway,
        gateway_lag_s=(options.gateway_lag and parse_wait(options.gateway_lag)) or math.inf,
    )


def choose_destinations(options: argparse.Namespace, config: NodeConfig) -> Destinations:
    """Where a sink writes. Its folder is tried now, and not when the first file comes."""
    folder: Path = options.out or Path("received", safe_name(config.name))
    if not config.is_sink:
        keys = "out", "stdout", "gateway_out"
        _refuse_given(options, keys, f"is for a sink, and {config.name!r} is none")
        return Destinations(folder.absolute())
    if options.stdout and sys.stdout is None:
        raise InputError("standard output is closed")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None
    pipe = sys.stdout.fileno() if options.stdout else None
    gateway = _gateway_address(options.gateway_out, "--gateway-out")
    return Destinations(folder.absolute(), pipe, gateway)


def _refuse_given(options: argparse.Namespace, keys: tuple[str, ...], why: str) -> None:
    for key in keys:
        if (value := getattr(options, key)) is not None and value is not False:
            raise InputError(f"{flag(key)} {why}")


def _search_settings(options: argparse.Namespace, spare: int) -> SearchSettings:
    given = {key: value for key in _SETTINGS if (value := getattr(options, key)) is not None}
    search = SearchSettings(**given).search
    for idle in idle_options(search, given):
        note(f"{flag(idle)} has no effect with --search {label_of(search)}.")
    given.setdefault("seed", secrets.randbelow(2**32))
    given.setdefault("spare", spare)
    return SearchSettings(**given)


def _parcels(words: list[tuple[str, str]]) -> tuple[Parcel, ...]:
    """Each --send, under the --name before it. A lone --send may also have its name after it."""
    if [given for given, _ in words] == ["--send", "--name"]:
        words = words[::-1]
    parcels, name = [], None
    for given, value in words:
        if given == "--send":
            parcels.append(_parcel(value, name))
            name = None
        elif not value:
            raise InputError("--name is empty")
        elif name is None:
            name = value
        else:
            break
    if name is not None:
        raise InputError(f"--name {name} needs a --send after it")
    if sum(parcel.path is None for parcel in parcels) > 1:
        raise InputError("standard input can be sent only once")
    return tuple(parcels)


def _parcel(word: str, name: str | None) -> Parcel:
    if word != "-":
        return Parcel(sendable_path(Path(word)), name or name_to_send(Path(word)))
    if sys.stdin is None:
        raise InputError("standard input is closed")
    return Parcel(None, name or _STREAM_NAME)


def _gateway_address(text: str | None, option: str) -> Address | None:
    if text is None:
        return None
    try:
        host, port = (_LOOPBACK, parse_port(text)) if text.isdigit() else parse_address(text)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
    if port is None:
        raise InputError(f"{option}: {text!r} needs a port, as in 127.0.0.1:5001")
    return look_up_one((host, port))
