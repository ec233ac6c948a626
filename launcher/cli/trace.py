"""`ncnet trace`: read, filter and summarise a run's packets."""

import json
import math
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from launcher.trace import lines, pcapng, wireshark_command
from launcher.trace.decoding import TYPES, Dissection, Dissector
from launcher.trace.reader import FILE_NAME, Ending, Packet, TraceReader
from launcher.trace.selection import KINDS, Selection
from launcher.trace.totals import Totals
from launcher.views.trace_events import TraceEvents
from ncnode.model.errors import InputError, printable

_NOTES = {
    Ending.CAPPED: "reached its size cap, so the rest of the run is not in it",
    Ending.GROWING: "is still being written; --follow waits for the rest",
    Ending.UNCLOSED: "was never closed, so the run's last packets may be missing",
    Ending.CUT_OFF: "is cut off in the middle of a packet; every one before that was read",
}


@click.command("trace", epilog=f"Types: {', '.join(TYPES)}.\n\nKinds: {', '.join(KINDS)}.")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path, readable=False))
@click.option(
    "--node", "nodes", metavar="NODE", multiple=True, help="Keep the packets to or from this node."
)
@click.option(
    "--link",
    "links",
    metavar="LINK",
    multiple=True,
    help="Keep the packets of this link, such as 3, 'z w' or 'z w link=2'.",
)
@click.option(
    "--type",
    "types",
    metavar="TYPE",
    multiple=True,
    help="Keep the messages of this type. The types are listed below.",
)
@click.option(
    "--verdict",
    "verdicts",
    metavar="V",
    multiple=True,
    help="Keep the packets that were sent, received or dropped, or that were dropped for "
    "a reason such as loss.",
)
@click.option(
    "--generation",
    "generations",
    metavar="N",
    multiple=True,
    help="Keep the waves of these generations, such as 20 or 20-25.",
)
@click.option(
    "--kind",
    "kinds",
    metavar="KIND",
    multiple=True,
    help="Keep the waves of this kind. The kinds are listed below.",
)
@click.option(
    "--symbol",
    "symbols",
    metavar="N",
    type=click.IntRange(min=0),
    multiple=True,
    help="Follow the symbols of step N of each transfer. Steps count from 0.",
)
@click.option(
    "--candidate",
    "candidates",
    metavar="N",
    type=click.IntRange(min=0),
    multiple=True,
    help="Follow the pilot vector and the fitness of candidate N of each wave. "
    "Candidates count from 0.",
)
@click.option(
    "--since", metavar="TIME", help="Begin this long after the first packet, such as 2.5s."
)
@click.option("--until", metavar="TIME", help="End this long after the first packet.")
@click.option("--vectors", is_flag=True, help="Add each candidate's pilot vector or fitness.")
@click.option("--events", is_flag=True, help="Add the run's events between the packets.")
@click.option("--totals", is_flag=True, help="Print each link's counts instead of packets.")
@click.option("--follow", is_flag=True, help="Wait for more packets until the run ends.")
@click.option(
    "--jsonl", is_flag=True, help="Print one JSON object on each line, which pandas can read."
)
@click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object that lists all the packets."
)
@click.option(
    "--wireshark", is_flag=True, help="Print the command that opens the trace in Wireshark."
)
def command(
    folder: Path,
    vectors: bool,
    events: bool,
    totals: bool,
    follow: bool,
    jsonl: bool,
    as_json: bool,
    wireshark: bool,
    **filters: Any,
) -> int:
    """Read, filter and summarise a run's packets.

    DIR is a run's folder, or a trace file. A packet must pass every filter. Repeat a filter to
    allow several values.
    """
    if as_json + jsonl + wireshark > 1:
        raise InputError("choose one of --json, --jsonl and --wireshark")
    if events and (totals or wireshark):
        raise InputError(
            "--events goes between packets, which --totals and --wireshark do not list"
        )
    with TraceReader(folder, sys.stdout.flush if follow else None) as trace:
        if wireshark:
            print(wireshark_command(trace.path, live=trace.is_growing()))
            return 0
        selection = Selection(trace.links, **filters)
        if totals:
            counts = Totals(selection.links)
            for packet, content, selected in _read(trace, selection):
                counts.add(packet, content, selected)
            records, text = iter(counts.records()), counts.lines()
        else:
            told = TraceEvents(trace.path, filters["since"], filters["until"]) if events else None
            chosen = _chosen(trace, selection, told)
            focus = selection.focus if any(selection.focus) else None
            records = (
                each
                if isinstance(each, dict)
                else lines.record(*each, trace.start_ns, vectors, focus)
                for each in chosen
            )
            text = (
                _event_line(each)
                if isinstance(each, dict)
                else _text(*each, trace.start_ns, vectors, focus)
                for each in chosen
            )
        if as_json:
            text = _json_object("links" if totals else "packets", records)
        sys.stdout.writelines(f"{line}\n" for line in (map(json.dumps, records) if jsonl else text))
        sys.stdout.flush()
    # Wireshark drops the closing block from a selection that it saves, and changes nothing else.
    is_saved_copy = trace.ending is Ending.UNCLOSED and trace.path.name != FILE_NAME
    if (note := _NOTES.get(trace.ending)) and not is_saved_copy:
        click.echo(f"ncnet: {printable(str(trace.path))} {note}", err=True)
    return 0


def _read(trace: TraceReader, selection: Selection) -> Iterator[tuple[Packet, Dissection, bool]]:
    decoder = Dissector()
    for packet in trace:
        content = decoder.decode(packet)
        time_s = (packet.time_ns - trace.start_ns) / 1e9
        yield packet, content, selection.admits(packet, content, time_s)


def _chosen(
    trace: TraceReader, selection: Selection, events: TraceEvents | None
) -> Iterator[tuple[Packet, Dissection] | dict[str, Any]]:
    """The selected packets, and the events between them."""
    for packet, content, selected in _read(trace, selection):
        if events:
            yield from events.until((packet.time_ns - trace.start_ns) / 1e9, trace.start_ns)
        if selected:
            yield packet, content
    if events:
        yield from events.until(math.inf, trace.start_ns)


def _event_line(event: dict[str, Any]) -> str:
    return f"{'':7} {event['time_s']:10.6f}  {'event':<16} {event['text']}"


def _text(
    packet: Packet, content: Dissection, start_ns: int, vectors: bool, focus: lines.Focus | None
) -> str:
    line = f"{packet.frame:>7} {lines.line(packet, content, start_ns, focus)}"
    return "\n          ".join([line, *lines.vector_lines(content)]) if vectors else line


def _json_object(key: str, records: Iterable[dict[str, Any]]) -> Iterator[str]:
    """A record a line, since a trace may not fit in memory."""
    yield f'{{"format": {pcapng.FORMAT}, "{key}": ['
    for place, record in enumerate(records):
        yield f"{',' if place else ' '}{json.dumps(record)}"
    yield "]}"
