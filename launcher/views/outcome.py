"""How a run ended: the same few facts for the terminal and the page. Results may be of any age."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from launcher.control.diagnosis.words import limit_sentence, stall_words
from launcher.control.folder import DELAYS, EVENTS, TRACE
from launcher.explain.lines import brief_lines, headline
from launcher.explain.reading import Reading
from launcher.network.values import count_of, some_of
from launcher.trace import wireshark_command
from launcher.views.speeds import fullness_text, slow_link_text
from ncnode.model.errors import printable
from ncnode.model.units import format_bit_rate, format_bytes, format_seconds

Record = Mapping[str, Any]
Fact = tuple[str, str]
"""A heading and its text."""

_TIMED_BYTES = 1 << 16
_MOST_LISTED = 3
"""Lines each for transfers, sinks and repairs, so that the summary fits a terminal."""
_LONGEST_TEXT = 300


def summary_lines(result: Record, folder: Path) -> list[str]:
    """The summary that a run prints as it ends."""
    lines = []
    if result["code"]:
        reading = Reading.of(result)
        lines += [headline(reading) + _proof(result), *brief_lines(reading)]
    for heading, text in _facts(result):
        lines.append(f"{heading}: {text}")
        if heading == "Transfer":
            files_at = len(lines)
    if result["transmit"]:
        lines[files_at:files_at] = _file_lines(result["transmit"], folder)
    lines.append(f"Folder: {folder}")
    if (folder / "report.html").exists():
        lines.append(f"Report: {folder / 'report.html'}")
    if (folder / TRACE).exists():
        lines.append(f"Packets: {wireshark_command(folder / TRACE)}")
    return [printable(line) for line in lines]


def describe_outcome(result: Record) -> list[Fact]:
    """The facts for the page. None holds a path, since reports are passed around."""
    facts = list(_facts(result))
    if result["code"]:
        facts.insert(0, ("Code", headline(Reading.of(result)).lower() + _proof(result)))
    return [
        (printable(heading), printable(with_arrows(text[:_LONGEST_TEXT])))
        for heading, text in facts
    ]


def with_arrows(text: str) -> str:
    """`text`, with its links written as the page writes them."""
    return text.replace(" -> ", " → ")


def protection(code: Record) -> str | None:
    """The spare of a code, result or status, unless none was asked for."""
    spare, wanted = code.get("spare", 0), code.get("spare_wanted", 0)
    if spare >= wanted:
        return f"spare {spare}" if spare else None
    return f"spare only {spare} of {wanted}" if spare else "unprotected"


def drops_text(drops: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in drops.items() if count)


def _proof(result: Record) -> str:
    return ", proven optimal" if result["optimal"] and result["coding_links"] else ""


def _facts(result: Record) -> Iterator[Fact]:
    if result.get("virtual"):
        yield "Virtual run", "all times are those of a simulated clock"
    if result["code"] and protection(result):
        yield "Spare", _spare_text(result)
    if rate := result.get("routing_rate"):
        trees = count_of(result["rate"], "tree")
        yield "Routing", f"{trees} on shares of the links' time, which makes rate {rate:.3g}"
    if unit_bps := result.get("unit_bps"):
        promised = format_bit_rate(result["rate"] * unit_bps)
        yield "Unit", f"{format_bit_rate(unit_bps)}, so the code's rate is {promised}"
    if "link_cost" in result:
        yield "Subgraph", f"link cost {result['link_cost']:g}"
    search = result["optimize"]
    if search and search["seconds"] is not None and search["search"] != "code":
        yield "Search", f"{_search_text(search)}, seed {result['seed']}"
    transfers = result.get("transfers") or [result["transmit"]] * bool(result["transmit"])
    texts = [_transfer_text(each, timed="gateway" not in result) for each in transfers]
    yield from _latest("Transfer", texts, len(texts))
    yield from _delay_facts(result.get("stream", {}))
    if limit := result.get("held_back_by"):
        yield "Held back by", limit_sentence(limit)
    yield from _speed_facts(result)
    if gateway := result.get("gateway"):
        taken = count_of(gateway["accepted"], "datagram")
        yield "Gateway", f"{taken} taken, {gateway['dropped']} dropped"
    texts = list(map(_repair_text, result["repairs"]))
    yield from _latest("Repair", texts, result.get("repair_count", len(texts)))
    if stalls := result.get("stalls"):
        longest = stall_words(max(stalls, key=lambda stall: stall["seconds"]))
        yield (
            ("Stalls", f"{len(stalls):,}; in the longest, {longest}")
            if stalls[1:]
            else ("Stall", longest)
        )
    if result["transmit"] and result.get("control_share"):
        yield "Control traffic", f"{result['control_share']:.1%} of all bytes sent"
    if drops := drops_text(result["drops"]):
        yield "Dropped datagrams", drops


def _delay_facts(stream: Record) -> Iterator[Fact]:
    """The delays of a paced stream, at the latest sinks first."""
    sinks = sorted(stream.items(), key=lambda item: -(item[1]["delay_s"]["p99.9"] or math.inf))
    for name, sink in sinks[:_MOST_LISTED]:
        delays = [f"{p} {format_seconds(s)}" for p, s in sink["delay_s"].items() if s is not None]
        counts = f"{sink['delivered']:,} delivered, {sink['lost']:,} lost"
        yield f"Delay at {name}", ", ".join([*delays, counts])
    if others := sinks[_MOST_LISTED:]:
        yield "Delay", f"{count_of(len(others), 'more sink')} in {DELAYS}, and none of them later"


def _speed_facts(result: Record) -> Iterator[Fact]:
    """What was set aside for being slow, and how full the links were."""
    texts = list(map(slow_link_text, result.get("slow_links", ())))
    yield from _latest("Set aside", texts, len(texts))
    if sinks := result.get("left_behind"):
        yield "Served apart", f"{some_of(sinks, _MOST_LISTED)}, for lack of speed or of paths"
    if fullness := fullness_text(result.get("link_totals", [])):
        yield "Links", fullness


def _latest(heading: str, texts: list[str], count: int) -> list[Fact]:
    if count > _MOST_LISTED:
        kept = texts[1 - _MOST_LISTED :]
        texts = [f"{count - len(kept):,} earlier ones are in {EVENTS}", *kept]
    return [(heading, text) for text in texts]


def _spare_text(result: Record) -> str:
    """What the spare gives and costs, or that it is missing."""
    rate, spare, wanted = result["rate"], result["spare"], result["spare_wanted"]
    if not spare:
        return f"0 of {wanted}: unprotected, so a cut can stall the sinks"
    links = f"{count_of(len(result['code']), 'link')} of cost {result['used_cost']:g}"
    return (
        f"{spare}{f' of {wanted}' * (spare < wanted)}: each sink has {rate + spare} paths for rate "
        f"{rate}, which takes {spare / rate:.0%} more capacity, on {links}"
    )


def _search_text(search: Record) -> str:
    waves = count_of(search["generations"], "generation")
    if search.get("round_trips"):
        waves += f" and {count_of(search['round_trips'], 'round trip')}"
    return f"{search['search']}, {waves} in {format_seconds(search['seconds'])}"


def _transfer_text(transfer: Record, timed: bool) -> str:
    """A gateway is open for longer than it is used, so its bytes over its time are no speed."""
    size, seconds = transfer["bytes"], transfer["seconds"]
    if seconds is None:
        return "unfinished"
    text = f"{format_bytes(size)} in {format_seconds(seconds)}"
    if timed and seconds and size >= _TIMED_BYTES:
        text += f", {size * 8 / seconds / 1e6:,.2f} Mbit/s"
    lacking = {name: sink for name, sink in transfer["sinks"].items() if not sink["complete"]}
    if short := [name for name, sink in lacking.items() if not sink.get("missed_bytes")]:
        return f"{text}, INCOMPLETE at {some_of(short, _MOST_LISTED)}"
    if skips := [f"{n} skipped {format_bytes(s['missed_bytes'])}" for n, s in lacking.items()]:
        return f"{text}; to keep up, {some_of(skips, _MOST_LISTED)}"
    return f"{text}, whole at every sink"


def _repair_text(repair: Record) -> str:
    if not repair["rate"]:
        return f"{repair['cause']}: no new code"
    rate = repair.get("routing_rate") or repair["rate"]
    code = f"rate {rate:.3g}, {count_of(repair['coding_links'], 'coding link')}"
    return f"{repair['cause']}: stall {format_seconds(repair['stall_seconds'])}, {code}"


def _file_lines(transfer: Record, folder: Path) -> list[str]:
    """Where the last transfer's files are. Sinks that fell short come first."""
    sinks = sorted(transfer["sinks"].items(), key=lambda item: item[1]["complete"])
    shown = sinks if len(sinks) <= _MOST_LISTED else sinks[: _MOST_LISTED - 1]
    width = max(len(printable(name)) for name, _ in shown)
    lines = []
    for name, sink in shown:
        file = f"  {folder / sink['file']}" if sink["file"] else ""
        verdict = "whole" if sink["complete"] else "INCOMPLETE"
        if sink.get("missed_bytes"):
            verdict = f"skipped {format_bytes(sink['missed_bytes'])}"
        lines.append(f"  {printable(name):{width}}  {verdict}{file}")
    return lines + [f"  and {len(sinks) - len(shown):,} more sinks"] * (shown != sinks)
