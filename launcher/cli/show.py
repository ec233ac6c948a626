"""`ncnet show`: what was read from a network."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from launcher.cli.network_options import fill_options, print_notes, with_multicast_arguments
from launcher.explain.lines import explanation
from launcher.explain.picture import make_figure, picture_kind, render
from launcher.explain.saved import read_saved
from launcher.network import Network, choose_ends, choose_multicast
from launcher.network.summary import Summary, summarise
from launcher.network.values import count_of, some_of
from launcher.planning.instance import fit_rate
from ncnode.model.errors import InputError, printable
from ncnode.model.units import format_bit_rate
from ncnode.search import SearchSettings

_MOST_NAMES = 12


@click.command()
@with_multicast_arguments
@fill_options
@click.option(
    "--code",
    "result",
    metavar="RESULT",
    help="Explain and draw a code: a run's folder, or what ncnet solve --json printed.",
)
@click.option(
    "--json",
    "as_json",
    is_flag=True,
    help="Print one JSON object, which also lists every node's name.",
)
@click.option(
    "--picture",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Draw the network into FILE: .png, .svg or .pdf.",
)
def command(
    network: Network,
    source: str | None,
    sinks: Sequence[str],
    rate: int | None,
    random_sinks: int | None,
    seed: int,
    result: str | None,
    as_json: bool,
    picture: Path | None,
    **filling: Any,
) -> int:
    """Show what was read from a network, or explain a code on it.

    It prints the counts of nodes and links, whether there is a cycle, and each sink's max-flow. The
    network need not name a source or sinks.
    """
    kind = picture_kind(picture) if picture else ""
    read, reading, rate_is_given = network, None, rate is not None
    if result is not None:
        if source or sinks or rate_is_given or random_sinks is not None:
            raise InputError("--code brings its own source, sinks and rate; give none with it")
        own, reading = read_saved(network, result)
        read, source, sinks, rate = own.network, own.source, own.sinks, own.rate
    start, ends = choose_ends(read, source, sinks)
    if (start and ends) or random_sinks is not None or rate is not None or filling["fill"]:
        chosen = choose_multicast(
            read, source=source, sinks=sinks, rate=rate, random_sinks=random_sinks, seed=seed
        )
        if not reading:
            chosen, _ = fit_rate(chosen, SearchSettings(), rate_is_given, **filling)
        read, start, ends, rate = chosen.network, chosen.source, chosen.sinks, chosen.rate
    summary = summarise(read, start, ends, rate)
    if picture:
        _save(picture, render(make_figure(read, start, ends, reading), kind))
    print_notes(read)
    lines = explanation(reading) if reading else _lines(summary)
    click.echo(json.dumps(asdict(summary)) if as_json else "\n".join(map(printable, lines)))
    return 0


def _save(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _lines(summary: Summary) -> Iterator[str]:
    counts = f"{count_of(summary.nodes, 'node')}, {count_of(summary.links, 'unit link')}"
    yield f"{summary.name}: {counts}, {'with cycles' if summary.cyclic else 'acyclic'}"
    if summary.source is None or not summary.sinks:
        yield f"nodes: {_some(summary.node_names)}"
    yield f"source: {summary.source or 'none named; give --source, or --random-sinks K'}"
    if summary.unreachable:
        yield f"out of its reach: {_some(summary.unreachable)}"
    if summary.rate and summary.cycle_free_rate != summary.rate:
        yield (
            f"rate: {summary.rate}, but turns with no cycle were found "
            f"only for rate {summary.cycle_free_rate}"
        )
    elif summary.rate:
        yield f"rate: {summary.rate}"
    if summary.rate and summary.unit_bps:
        goodput = format_bit_rate(summary.rate * summary.unit_bps)
        yield f"unit: {format_bit_rate(summary.unit_bps)}, so that rate is {goodput}"
    yield "sinks:" if summary.sinks else "sinks: none named; give --sink, or --random-sinks K"
    width = max(map(len, summary.sinks), default=0)
    for sink, flow in summary.sinks.items():
        yield f"  {sink}" if flow is None else f"  {sink:{width}}  max-flow {flow}"


def _some(names: Sequence[str]) -> str:
    return some_of([repr(name) for name in names], _MOST_NAMES)
