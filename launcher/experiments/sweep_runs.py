"""One virtual run of a sweep, and the row that it gives. These run in the workers."""

import math
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from launcher.control.commands import LINK_VERBS, NODE_VERBS
from launcher.control.delays import DEFAULT_STREAM_S, PERCENTILES
from launcher.control.journal import Event
from launcher.control.options import SEARCH_KEYWORDS
from launcher.control.tuning import TUNING_OPTIONS
from launcher.experiments.runner import Row
from launcher.network import Multicast
from launcher.overlay.api import DEFAULT_BYTES, Overlay
from ncnode.model.errors import Note, RunError

RUNNING = ("delays", "speeds", "speeds_scale", "faults", *TUNING_OPTIONS)
"""The options that go to `Overlay`."""
_OF_A_CODE = ("rate", "coding_links", "used_cost")
_DATA_KINDS = ("data", "resent", "repair")


def run_virtually(multicast: Multicast, seed: int, options: dict[str, Any]) -> Row:
    """One run's row. A run that falls short is an outcome like any other."""
    size, failure = options.get("bytes", DEFAULT_BYTES), ""
    with _planned(multicast, seed, options) as overlay:
        with overlay:
            try:
                overlay.optimize(wait=False)
                overlay.wait(search_s=math.inf if size else None)
                if "stream" in options:
                    overlay.send_stream(options["stream"], options.get("for_s", DEFAULT_STREAM_S))
                elif size:
                    overlay.send(size)
                else:
                    overlay.wait_for_sinks()
                    overlay.wait()
            except RunError as error:
                failure = str(error)
        return _row(overlay.result(), list(overlay.events()), failure)


def find_code(multicast: Multicast, seed: int, options: dict[str, Any]) -> Row:
    """The code with which that run begins: each link's id, and how many inputs it has."""
    with _planned(multicast, seed, options) as overlay, overlay:
        with suppress(RunError):
            overlay.optimize()
        return {str(entry["id"]): len(entry["inputs"]) for entry in overlay.result()["code"]}


def make_overlay(
    multicast: Multicast, seed: int, options: Mapping[str, Any], out: str | None
) -> Overlay:
    given = among(options, ("rate", *RUNNING))
    return Overlay(multicast, seed=seed, out=out, trace="off", virtual=True, **given)


def among(options: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: options[key] for key in keys if key in options}


@contextmanager
def _planned(multicast: Multicast, seed: int, options: Mapping[str, Any]) -> Iterator[Overlay]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", Note)
        overlay = make_overlay(multicast, seed, options, folder)
        overlay.plan(**among(options, SEARCH_KEYWORDS))
        yield overlay


def _row(result: Mapping[str, Any], events: list[Event], failure: str) -> Row:
    search, transfer = result["optimize"] or {}, result["transmit"] or {}
    seconds = 0.0 if failure else transfer.get("seconds") or 0.0
    stalls = [repair["stall_seconds"] for repair in result["repairs"]]
    stalls += [stall["seconds"] for stall in result["stalls"]]
    before = _code_before_faults(events)
    return {
        **_cost_of(result),
        "goodput_bps": round(8 * transfer["bytes"] / seconds, 1) if seconds else 0.0,
        "stall_seconds": max(stalls, default=0.0),
        "complete": not failure,
        "spare": result["spare"],
        "repairs": result["repair_count"],
        "search_seconds": search.get("seconds") or 0.0,
        "round_trips": search.get("round_trips") or 0,
        "failure": failure,
        "availability": _availability(events) if transfer else float(not failure),
        **{f"{key}_before": value for key, value in _cost_of(before).items()},
        **(_of_stream(result) if "stream" in result else {}),
    }


def _of_stream(result: Mapping[str, Any]) -> Row:
    """The figures of the worst sink, and the bytes that a link in use sent for each of its own."""
    sinks, totals = result["stream"].values(), result["link_totals"]
    sent_bytes = sum(each[f"{kind}_bytes"] for each in totals for kind in _DATA_KINDS)
    own_bytes = (result["transmit"]["bytes"] or 0) * len(result["code"]) / max(result["rate"], 1)
    return {
        **{f"delay_{p}_s": max(each["delay_s"][p] or 0.0 for each in sinks) for p in PERCENTILES},
        "lost": max(each["lost"] for each in sinks),
        "bytes_per_byte": round(sent_bytes / own_bytes, 4) if own_bytes else 0.0,
    }


def _code_before_faults(events: list[Event]) -> Event:
    """The code that was in force when the first fault struck a finished code, or else the last."""
    code: Event = {}
    for event in events:
        if event["event"] == "code_installed":
            code = event
        elif code.get("final") and event.get("verb") in LINK_VERBS + NODE_VERBS:
            break
    return code


def _availability(events: list[Event]) -> float:
    """The share of the transfers' time in which no sink was stalled."""
    began = [event["time"] for event in events if event["event"] == "transfer_started"]
    ended = [event["time"] for event in events if event["event"] == "transfer_ended"]
    if not began:
        return 0.0
    seconds = (ended or [events[-1]["time"]])[-1] - began[0]
    stalled_s = until = 0.0
    for start, length in sorted(
        (e["start"], e["seconds"]) for e in events if e["event"] == "stall"
    ):
        stalled_s += max(0.0, start + length - max(start, until))
        until = max(until, start + length)
    return round(max(0.0, 1 - stalled_s / seconds), 6) if seconds else 1.0


def _cost_of(code: Mapping[str, Any]) -> Row:
    """Under routing the rate is in whole links, so that it compares with that of a code."""
    row = {key: code.get(key, 0) for key in _OF_A_CODE}
    return row | {"rate": code.get("routing_rate") or row["rate"]}
