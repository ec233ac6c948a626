"""Events and replies as plain lines. Every name passes through `printable`."""

from collections.abc import Mapping
from typing import Any

from launcher.control.diagnosis.words import stall_words
from launcher.control.plan import turns_shortfall
from launcher.control.repairs import is_false_alarm
from launcher.explain.lines import explanation
from launcher.explain.reading import Reading
from launcher.network.values import count_of
from launcher.views.faults import fault_words
from launcher.views.outcome import drops_text, protection
from launcher.views.speeds import judgement_text, left_behind_text
from ncnode.model.errors import printable
from ncnode.model.site import REROUTED
from ncnode.model.tables import table_lines
from ncnode.model.units import format_bytes, format_seconds

Record = Mapping[str, Any]

_GREW = "changed while it was being sent; the sinks have what it first held"


def event_text(event: Record) -> str | None:
    """What a person watching a run should be told of `event`, if anything."""
    node = event.get("node")
    match event["event"]:
        case "started":
            return f"{count_of(len(event['nodes']), 'node')} listening, seed {event['seed']}"
        case "command" if event["verb"] not in ("status", "links", "nodes", "code"):
            return f"> {event['command']}"
        case "members_changed" if event["added_nodes"]:
            return f"started {' and '.join(event['added_nodes'])}"
        case "note":
            return f"note: {event['text']}"
        case "epoch_opened" if event["repair"]:
            return _repair_text(event)
        case "link_changed" if event.get("reason") == "mtu":
            link = f"{node} -> {event['head']}"
            return f"warning: {link} answers, but loses long datagrams; is its MTU too small?"
        case "link_changed" if event["change"] in ("slow", "fast"):
            return judgement_text(event)
        case "sinks_left_behind":
            return left_behind_text(event)
        case "stall":
            return f"stall: {stall_words(event)}"
        case "stuck":
            return f"stuck: {event['reason']}"
        case "sinks_reached" if event["cut_off"]:
            return f"cut off: {', '.join(event['cut_off'])}"
        case "turns_fell_short":
            return f"warning: {turns_shortfall(event['wanted'], event['found'])}"
        case "subgraph_priced" if event["failure"]:
            return f"note: {event['failure']}"
        case "subgraph_priced":
            return f"subgraph priced: its links cost {event['link_cost']:.10g}"
        case "search_improved":
            return f"generation {event['generation']}: best so far {event['best']:g}"
        case "code_installed":
            code = f"rate {event['rate']} with {count_of(event['coding_links'], 'coding link')}"
            if rate := event.get("routing_rate"):
                code = f"rate {rate:.3g} by {count_of(event['rate'], 'tree')}"
            kind = "code installed" if event["final"] else "stopgap code"
            rerouted = "rerouted to cover every cable" * (event.get("number") == REROUTED)
            return ", ".join(filter(None, [f"{kind}: {code}", protection(event), rerouted]))
        case "spare_changed":
            return f"after the failure: {protection(event) or 'unprotected'}"
        case "gateway_opened":
            return "gateway open on UDP {} port {}".format(*event["address"])
        case "transfer_started":
            return f"sending {event['name']}"
        case "received" if event.get("missed_bytes"):
            return f"{node} skipped {format_bytes(event['missed_bytes'])} to keep up"
        case "received" if event.get("failure"):
            return f"warning: {node} could not store it: {event['failure']}"
        case "received":
            verdict = "whole" if event["complete"] else "which do not match the source's"
            return f"{node} has {format_bytes(event['bytes'])}, {verdict}"
        case "transfer_ended" if event.get("failure"):
            return f"gave up: {event['failure']}"
        case "transfer_ended" if event["cut_off"]:
            return f"gave up on {', '.join(event['cut_off'])}"
        case "transfer_ended" if event.get("changed"):
            return f"warning: the file {_GREW}"
        case "node_exited" if not event["expected"]:
            return f"warning: node {node!r} {event['reason']}"
        case "message_refused":
            return f"warning: node {node!r} refused a message: {event['reason']}"
        case "fault_failed":
            return f"warning: fault {event['fault']!r} failed: {event['reason']}"
        case "fault_unused":
            return f"warning: the run ended before fault {event['fault']!r}"
        case "trace_full":
            return f"warning: the trace has reached {format_bytes(event['bytes'])}; capture stops"
    return None


def _repair_text(opened: Record) -> str:
    silence = format_seconds(opened["detect_seconds"])
    if is_false_alarm(opened):
        return f"repair: {opened['cause']}; it was only slow, and answered after {silence}"
    return f"repair: {opened['cause']}" + f", silent for {silence}" * bool(opened["detect_seconds"])


def event_line(event: Record) -> str | None:
    text = event_text(event)
    return text and f"{event['time']:7.2f}s  {printable(text)}"


def reply_lines(reply: Record) -> list[str]:
    """The answer to a console command."""
    if "status" in reply:
        return [printable(line) for line in _status_lines(reply["status"])]
    if "code" in reply:
        return list(explanation(Reading.of(reply)))
    if "links" in reply:
        head = "id", "from", "to", "link", "state", "sent", "dropped", "resent", "faults"
        links = (link for link in reply["links"] if link["state"] != "removed")
        return table_lines(head, (link | {"faults": _faults(link)} for link in links))
    if "nodes" in reply:
        return table_lines(("name", "role", "state", "pid", "port"), reply["nodes"])
    line = f"ok: {reply['command']}"
    if "changed" in reply:
        line += f" ({count_of(len(reply['changed']), 'link')})"
    if reply.get("unconfirmed"):
        line += f"; not confirmed by {', '.join(reply['unconfirmed'])}"
    return [printable(line)]


def _status_lines(status: Record) -> list[str]:
    coding = count_of(status["coding_links"], "coding link")
    code = f"rate {status['rate']}, {coding}" if status["rate"] else "no code yet"
    if status["rate"] and (spare := protection(status)):
        code += f", {spare}"
    lines = [f"epoch {status['epoch']}: {code}, {count_of(status['repairs'], 'repair')}"]
    if status["searching"]:
        best = "" if status["best"] is None else f", best so far {status['best']:g}"
        lines.append(f"searching: generation {status['generation']}{best}")
    if status["sending"]:
        lines.append(f"sending: {format_bytes(status['sent_bytes'])} sent")
    if status["transfer"]:
        decoded = status["decoded_bytes"].items()
        lines += [f"  {sink} has {format_bytes(size)}" for sink, size in decoded]
    if status["cut_off"]:
        lines.append(f"cut off: {', '.join(status['cut_off'])}")
    if drops := drops_text(status["drops"]):
        lines.append(f"dropped datagrams: {drops}")
    return lines


def _faults(link: Record) -> str:
    words = fault_words(link["impairment"], link["backward_impairment"])
    return " ".join(words + ["(unconfirmed)"] * (bool(words) and not link["confirmed"]))
