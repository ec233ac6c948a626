"""What a standalone node writes on standard error: one line for each event worth telling."""

import logging
import os
import sys

from ncnode.model import events
from ncnode.model.config import NodeConfig
from ncnode.model.errors import name_sinks, printable
from ncnode.model.units import format_bit_rate, format_bytes, format_seconds

log = logging.getLogger("ncnode")

_JOURNAL_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4}
_NOTICED_STALL_S = 0.1
_WHY_DOWN = {
    "mtu": "it keeps losing long datagrams; is its MTU too small?",
    "loss": "it loses nearly every datagram",
}


class _Lines(logging.Formatter):
    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name
        self._to_journal = _goes_to_journal()

    def format(self, record: logging.LogRecord) -> str:
        text = printable(record.getMessage())
        if self._to_journal:
            return f"<{_JOURNAL_PRIORITIES.get(record.levelno, 3)}>{text}"
        when = f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')}.{record.msecs:03.0f}"
        return f"{when} {record.levelname.lower():7} {printable(self._name)}: {text}"


def _goes_to_journal() -> bool:
    """Whether standard error is systemd's journal, which adds the time and the unit itself."""
    stream = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def start_log(name: str, verbose: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(name))
    log.addHandler(handler)
    log.setLevel(logging.DEBUG if verbose else logging.INFO)


def log_event(config: NodeConfig, event: events.Event) -> None:
    match event:
        case events.LinkJudged():
            link = f"link {event.link} from {event.tail!r} to {event.head!r}"
            measured = f"{format_bit_rate(event.speed_bps)} with {event.loss:.0%} loss"
            verdict = "is slow, and left out" if event.change == "slow" else "is fast again"
            log.info("%s %s: %s", link, verdict, measured)
        case events.SinksLeftBehind() if event.sinks:
            log.warning("serving %s apart, at a lower speed", name_sinks(event.sinks))
        case events.SinksLeftBehind():
            log.info("serving all sinks together again")
        case events.LinkChanged(change="removed"):
            log.info("link %d to %r is removed, once no code needs it", event.link, event.head)
        case events.LinkChanged(change="restarted"):
            log.info("%r has restarted", event.head)
        case events.LinkChanged(change="up") if event.silent_seconds:
            log.info("link %d to %r is up: it was only slow", event.link, event.head)
        case events.LinkChanged(reason="goodbye"):
            log.info("link %d to %r is down: it said goodbye", event.link, event.head)
        case events.LinkChanged(change="up"):
            log.info("link %d to %r is up", event.link, event.head)
        case events.LinkChanged():
            silence = f"no answer for {format_seconds(event.silent_seconds)}"
            why = _WHY_DOWN.get(event.reason, silence)
            log.warning("link %d to %r is down: %s", event.link, event.head, why)
        case events.VersionRefused():
            versions = f"it speaks wire version {event.theirs}, and this node {event.ours}"
            log.error("refused %r: %s", event.peer, versions)
        case events.MessageRefused():
            log.warning("refused a message on link %d: %s", event.link, event.reason)
        case events.EpochOpened(repair=True):
            log.info("repairing: %s", event.cause)
        case events.SinksReached() if event.cut_off:
            log.warning("waiting for %s", name_sinks(event.cut_off))
        case events.Stuck():
            log.error("%s", event.reason)
        case events.SubgraphPriced(link_cost=None):
            log.warning("%s", event.failure)
        case events.SubgraphPriced():
            log.info("subgraph priced: its links cost %.10g", event.link_cost)
        case events.CodeInstalled():
            _log_code(config, event)
        case events.TransferStarted():
            log.info("sending %s", event.name)
        case events.DecodingResumed() if event.stall_seconds >= _NOTICED_STALL_S:
            log.info("decoding again after %s", format_seconds(event.stall_seconds))
        case events.Received(file=None, complete=True):
            log.info("the stream has ended, after %s", format_bytes(event.bytes))
        case events.Received(complete=True):
            size = format_bytes(event.bytes)
            log.info("received %s (%s, SHA-256 %s)", event.file, size, event.sha256)
        case events.Received() if event.failure:
            log.error("gave up a transfer: %s", event.failure)
        case events.Received() if event.missed_bytes:
            log.warning(
                "the stream has ended; %s of it were skipped", format_bytes(event.missed_bytes)
            )
        case events.TransferResumed():
            log.info(
                "resuming %s, of which %s are here", event.name, format_bytes(event.held_bytes)
            )
        case events.Received():
            log.error("discarded %s that did not match the source's", format_bytes(event.bytes))
        case _:
            fields = event.as_record()
            kind = fields.pop("event")
            log.debug("%s %s", kind, " ".join(f"{key}={value}" for key, value in fields.items()))


def _log_code(config: NodeConfig, code: events.CodeInstalled) -> None:
    assert config.source is not None
    wanted = config.source.rate
    rate = f"rate {code.rate}" + (f" of {wanted}" if code.rate < wanted else "")
    if code.unit_bps:
        rate = f"rate {code.rate} in units of {format_bit_rate(code.unit_bps)}"
    if code.spare:
        rate += f" with {code.spare} spare"
    how = "until the search ends"
    if code.final:
        how = f"after {code.generations} generations in {format_seconds(code.seconds)}"
    log.info(
        "code installed: %s, %d of %d links code, %s", rate, code.coding_links, code.links, how
    )
