"""`ncnode ctl`: one command to the node that runs a configuration on this host.

Scripts call it often, so it imports neither numpy nor trio.
"""

import argparse
import json
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

from ncnode.model.errors import InputError, note, printable
from ncnode.model.tables import table_lines
from ncnode.model.units import format_bit_rate, format_bytes, format_seconds
from ncnode.runtime.control import ask
from ncnode.standalone.places import config_path, sockets_to_try

Reply = dict[str, Any]

_COMMANDS = """\
commands:
  status      the node's role, the code in force and the transfer
  links       each link's state, round trip, loss and rate
  reload      read CONFIG again; if it is wrong, the old one stays in force
  quit        stop the node
at the source:
  send PATH   queue a file or a folder
  optimize    search for a code again
"""


class Parser(argparse.ArgumentParser):
    """Reports a mistake in one line, as InputError."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def run_ctl(arguments: list[str]) -> None:
    options = _parser().parse_intermixed_args(arguments)
    words = options.words
    command = words[0] if len(words) == 1 else shlex.join(words)
    if options.name is not None:
        command += " " + shlex.quote(f"name={options.name}")
    reply = ask_node(options.config, command, options.wait)
    if remark := reply.get("note"):
        note(remark)
    print(json.dumps(reply) if options.json else "\n".join(map(printable, _lines(reply))))


def ask_node(config: Path, command: str, wait: bool = False) -> Reply:
    """Give one command to the node that runs `config`, and return its reply."""
    hint = "" if config.exists() else ", and there is no such file"
    for path in sockets_to_try(config):
        try:
            return ask(path, command, wait, f"the node that runs {config}")
        except PermissionError:
            hint = " for this user; ask as root if systemd runs it"
        except OSError:
            pass
    raise InputError(f"no node is running {config} on this host{hint}")


def _parser() -> Parser:
    parser = Parser(
        prog="ncnode ctl",
        description="Give one command to the node that runs CONFIG on this host.",
        epilog=_COMMANDS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "config", metavar="CONFIG", type=config_path, help="the file that the node was started with"
    )
    add("words", metavar="COMMAND", nargs="+", help="one of the commands below")
    add("--json", action="store_true", help="print the answer as one JSON object")
    add("--wait", action="store_true", help="wait until the work is done; exit 1 if it fell short")
    add("--name", help="with send: what the sinks call it")
    return parser


def _lines(reply: Reply) -> Iterator[str]:
    if "status" in reply:
        yield from _status_lines(reply["status"])
    elif "links" in reply:
        rows = [_link_row(link) for link in reply["links"]]
        yield from table_lines(list(rows[0]), rows)
    elif sent := reply.get("sent"):
        yield f"every sink has {sent['name']} ({format_bytes(sent['bytes'])})"
    elif queued := reply.get("queued"):
        yield f"queued {queued['name']}" + f", behind {queued['ahead']}" * bool(queued["ahead"])
    else:
        yield f"ok: {reply['command']}"
        yield from (f"  {change}" for change in reply.get("changes", ()))


def _link_row(link: Reply) -> Reply:
    round_trip_s = link["round_trip_s"]
    return {key: link[key] for key in ("id", "from", "to", "state")} | {
        "address": link["address"] or "unknown",
        "round trip": "-" if round_trip_s is None else format_seconds(round_trip_s),
        "loss": f"{link['loss']:.1%}",
        "rate": format_bit_rate(link["rate_bps"]),
        "encrypted": {None: "-", True: "yes", False: "no"}[link["encrypted"]],
    }


def _status_lines(status: Reply) -> Iterator[str]:
    links = f"{status['links_up']} of {status['links']} links up"
    yield f"{status['role']} {status['name']}: running for {status['time']:.0f} s, {links}"
    if status["role"] == "source":
        yield from _source_lines(status)
    elif status["receiving"]:
        yield f"receiving: {format_bytes(status['decoded_bytes'][status['name']])} so far"
    if status["role"] != "relay":
        yield "transfers: {whole} whole, {failed} failed".format_map(status["transfers"])
    if status["last_failure"]:
        yield f"last failure: {status['last_failure']}"
    if gateway := status.get("gateway"):
        yield "gateway: {accepted} datagrams taken, {dropped} dropped".format_map(gateway)
    if drops := [f"{count} {reason}" for reason, count in status["drops"].items() if count]:
        yield f"dropped datagrams: {', '.join(drops)}"


def _source_lines(status: Reply) -> Iterator[str]:
    unit = f" in units of {format_bit_rate(status['unit_bps'])}" if status["unit_bps"] else ""
    code = "rate {rate}{unit}, spare {spare}, coding links {coding_links}".format(
        unit=unit, **status
    )
    yield f"{'code: ' + code if status['rate'] else 'no code'}, repairs {status['repairs']}"
    if status["searching"]:
        yield f"searching: generation {status['generation']}"
    if status["sending"]:
        queue = f", {status['queued']} more queued" * bool(status["queued"])
        yield f"sending {status['transfer_name']}: {format_bytes(status['sent_bytes'])} sent{queue}"
        for sink, size in status["decoded_bytes"].items():
            yield f"  {sink} has {format_bytes(size)}"
    if status["cut_off"]:
        yield f"cut off: {', '.join(status['cut_off'])}"
