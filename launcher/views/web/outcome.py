"""How a run ended, as the few lines that the page shows of `result.json`."""

from collections.abc import Iterator

from launcher.network.values import count_of
from launcher.views.terminal import spare_text
from ncnode.managed.records import Record
from ncnode.model.errors import printable
from ncnode.model.units import format_bytes, format_seconds

_MOST_REPAIRS = 8
_LONGEST_LINE = 300


def describe_outcome(result: Record) -> list[tuple[str, str]]:
    """Headings and their texts. None holds a path, since reports are passed around."""
    return [(heading, printable(text[:_LONGEST_LINE])) for heading, text in _facts(result)]


def with_arrows(cause: str) -> str:
    """A repair's cause, with its links written as the page writes them."""
    return cause.replace(" -> ", " → ")


def _facts(result: Record) -> Iterator[tuple[str, str]]:
    if result["code"]:
        proof = ", proven optimal" if result["optimal"] and result["coding_links"] else ""
        coding = count_of(result["coding_links"], "coding link")
        yield "Code", f"rate {result['rate']}, {coding} of {len(result['code'])} in use{proof}"
    if spare := spare_text(result):
        yield "Spare", spare
    if (search := result["optimize"]) and search["seconds"] is not None:
        waves = count_of(search["generations"], "generation")
        yield "Search", f"{search['search']}, {waves} in {format_seconds(search['seconds'])}"
    if transfer := result["transmit"]:
        yield "Transfer", _describe_transfer(transfer)
    for repair in result["repairs"][:_MOST_REPAIRS]:
        yield (
            "Repair",
            f"{with_arrows(repair['cause'])}, stall {format_seconds(repair['stall_seconds'])}",
        )
    if (more := result.get("repair_count", len(result["repairs"])) - _MOST_REPAIRS) > 0:
        yield "Repair", f"and {more:,} more"
    if drops := [f"{count:,} {reason}" for reason, count in result["drops"].items() if count]:
        yield "Dropped", ", ".join(drops)


def _describe_transfer(transfer: Record) -> str:
    if transfer["seconds"] is None:
        return "unfinished"
    short = [name for name, sink in transfer["sinks"].items() if not sink["complete"]]
    verdict = f"incomplete at {', '.join(short)}" if short else "whole at every sink"
    return f"{format_bytes(transfer['bytes'])} in {format_seconds(transfer['seconds'])}, {verdict}"
