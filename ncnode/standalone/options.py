"""The arguments of `ncnode`, checked in full before the node opens its socket."""

import argparse
import secrets
import sys
import tempfile
from pathlib import Path
from typing import Any, NoReturn

from ncnode import __version__
from ncnode.content.files import FileContent, sendable_file
from ncnode.content.names import safe_name
from ncnode.content.pipes import PipeContent
from ncnode.field import KERNEL
from ncnode.model.config import NodeConfig
from ncnode.model.errors import InputError, describe_os_error, note
from ncnode.model.units import parse_wait
from ncnode.search.settings import OPTIONS, SEARCHES, Option, SearchSettings, flag
from ncnode.search.strategy import idle_options
from ncnode.standalone.job import Work
from ncnode.transfer.storage import Content
from ncnode.wire.datagram import WIRE_VERSION

_DEFAULT_TIMEOUT = "5min"
_SETTINGS = ("search", "seed", *OPTIONS)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see ncnode --help")


class _Once(argparse.Action):
    """Stores an option's value, and says so if that drops an earlier one."""

    def __call__(
        self, parser: object, options: argparse.Namespace, value: object, given: str | None = None
    ) -> None:
        if getattr(options, self.dest) is not None:
            note(f"{given} is given more than once; only the last counts.")
        setattr(options, self.dest, value)


def parse_arguments(arguments: list[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="ncnode",
        description="Run one node with no launcher, until SIGTERM. ncnet deploy writes CONFIG.",
        allow_abbrev=False,
    )
    parser.register("action", None, _Once)
    version = f"ncnode {__version__} (wire version: {WIRE_VERSION}, field kernel: {KERNEL})"
    add = parser.add_argument
    add("config", metavar="CONFIG", type=Path, help="the node's configuration file")
    add("--out", metavar="DIR", type=Path, help="where a sink puts files (default: received/NAME)")
    add("-v", "--verbose", action="store_true", help="log every event")
    add("--version", action="version", version=version)
    add = parser.add_argument_group(
        "at the source",
        "With --optimize or --send it exits when done: with 0 if every sink was served, or else 1.",
    ).add_argument
    add("--optimize", action="store_true", help="find a code, before anything is sent")
    add("--send", metavar="FILE", action="append", help="multicast this, or - for stdin; repeat")
    add("--timeout", metavar="TIME", help=f"wait so long for a sink (default: {_DEFAULT_TIMEOUT})")
    add(
        "--search",
        metavar="NAME",
        help=f"{', '.join(SEARCHES)}, or an installed one (default: {SEARCHES[0]})",
    )
    add("--subgraph", choices=["priced"], help="search only cheap links, which the nodes find")
    add("--seed", metavar="N", type=int, help="fixes the search (default: drawn, and logged)")
    for name, option in OPTIONS.items():
        add(flag(name), **_describe(name, option))
    return parser.parse_args(arguments)


def _describe(name: str, option: Option) -> dict[str, Any]:
    """What argparse must know of a search's option. An option that is not given stays None."""
    default = "as configured" if name == "spare" else option.default
    text = option.help if default is None else f"{option.help} Default: {default}."
    if option.type is bool:
        return {"action": argparse.BooleanOptionalAction, "help": option.help}
    choices = option.values if isinstance(option.values, tuple) else None
    return {"type": option.type, "choices": choices, "metavar": option.metavar, "help": text}


def choose_work(options: argparse.Namespace, config: NodeConfig) -> Work | None:
    """What the source is told to do, if anything."""
    given = {key: value for key in _SETTINGS if (value := getattr(options, key)) is not None}
    if not options.optimize and options.send is None:
        for key in (*_SETTINGS, "subgraph", "timeout"):
            if getattr(options, key) is not None:
                raise InputError(f"{flag(key)} needs --optimize or --send")
        return None
    if not config.source:
        raise InputError(f"only the source can optimize or send, and {config.name!r} is not it")
    search = SearchSettings(**given).search
    for idle in idle_options(search, given):
        note(f"{flag(idle)} has no effect with --search {search}.")
    given.setdefault("seed", secrets.randbelow(2**32))
    given.setdefault("spare", config.source.spare)
    settings = SearchSettings(**given)
    timeout_s = parse_wait(options.timeout or _DEFAULT_TIMEOUT)
    if (names := options.send or []).count("-") > 1:
        raise InputError("standard input can be sent only once")
    contents = tuple(map(_open_content, names))
    return Work(settings, options.optimize, contents, timeout_s, priced=bool(options.subgraph))


def choose_folder(options: argparse.Namespace, config: NodeConfig) -> Path:
    """A sink's folder, which is tried now rather than when the first file comes."""
    if options.out and not config.is_sink:
        raise InputError(f"--out is for a sink, and {config.name!r} is none")
    folder: Path = options.out or Path("received", safe_name(config.name))
    if config.is_sink:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(f"cannot write in {folder}: {error.strerror}") from None
    return folder.absolute()


def _open_content(name: str) -> Content:
    try:
        if name == "-":
            return PipeContent(sys.stdin.fileno(), Path(tempfile.gettempdir()))
        return FileContent(sendable_file(Path(name)), Path(name).name)
    except OSError as error:
        raise InputError(f"cannot send {describe_os_error(error)}") from None
