"""What a source does with no launcher: optimize, send, and judge how that went."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import trio

from ncnode.graph import max_flows
from ncnode.model import events
from ncnode.model.config import SourceConfig
from ncnode.model.errors import RunError, name_sinks
from ncnode.model.units import format_bytes
from ncnode.protocol.order import Order
from ncnode.runtime.daemon import Daemon
from ncnode.search import SearchSettings
from ncnode.standalone.log import log
from ncnode.transfer.storage import Content

_MAX_LINGER_S = 1.0


@dataclass(frozen=True)
class Work:
    settings: SearchSettings
    optimize: bool
    """Finish the search first. Otherwise it runs beside the data."""
    contents: tuple[Content, ...]
    """What to send, one after the other."""
    timeout_s: float
    priced: bool = False


class Job:
    """Give it the source's events with `take`, and await `run`."""

    def __init__(self, work: Work, source: SourceConfig) -> None:
        self.done = False
        self._work = work
        self._sinks = source.sinks
        self._source = source
        self._cut_off = source.sinks
        self._is_ordered = False
        self._has_code = False
        self._stranded = False
        self._stuck: events.Stuck | None = None
        self._ended: events.TransferEnded | None = None
        self._changed = trio.lowlevel.ParkingLot()

    def take(self, event: events.Event) -> None:
        match event:
            case events.EpochOpened():
                self._has_code = False
            case events.SinksReached():
                self._cut_off = event.cut_off
            case events.CodeInstalled():
                self._has_code = event.final
                if event.final and self._is_ordered and event.spare < self._work.settings.spare:
                    left = f"only {event.spare} spare" if event.spare else "unprotected"
                    log.warning("%s: the links that are up have too few disjoint paths", left)
            case events.Stranded():
                self._stranded = True
            case events.Stuck():
                self._stuck = event
            case events.TransferEnded():
                self._ended = event
        self._changed.unpark()

    async def run(self, daemon: Daemon) -> None:
        """RunError names the sinks that fell short."""
        work, node = self._work, daemon.station.node
        log.info("searching by %s with seed %d", work.settings.search, work.settings.seed)
        # The spare of the configuration was checked when that was written.
        rate = await self._make_room(daemon) if work.settings.spare > self._source.spare else None
        self._is_ordered = True
        node.optimize(Order(work.settings, rate, priced=work.priced), time.monotonic())
        daemon.step()
        if not work.contents:
            await self._reach_every_sink()
        else:
            if work.optimize:
                await self._await_code()
            for content in work.contents:
                await self._send(daemon, content)
        self.done = True
        # The last message, which lets the other nodes rest, may have to be sent again.
        await trio.sleep(min(node.config.silence_s, _MAX_LINGER_S))

    def describe_stop(self, daemon: Daemon) -> str:
        """What is left undone if the node stops now."""
        if not self._work.contents:
            return "stopped before every sink had a code"
        source = daemon.station.node.source
        sending = source.feed.sending if source else None
        verdicts = sending.verdicts if sending else {}
        missing = [sink for sink in self._sinks if not verdicts.get(sink)]
        content = sending.content if sending else self._work.contents[0]
        return f"stopped before {name_sinks(missing)} had {content.name}"

    async def _until(self, is_so: Callable[[], object], give_up_at: float = math.inf) -> None:
        with trio.move_on_at(give_up_at):
            while not is_so():
                if self._stuck:
                    raise RunError(self._stuck.reason)
                await self._changed.park()

    async def _make_room(self, daemon: Daemon) -> int | None:
        """The highest rate that leaves the spare, on the links that are up once all sinks are."""
        node, rate, spare = daemon.station.node, self._source.rate, self._work.settings.spare
        node.optimize(Order(SearchSettings(search="none"), surveys=True), time.monotonic())
        daemon.step()
        await self._until(lambda: not self._cut_off, trio.current_time() + self._work.timeout_s)
        if self._cut_off:
            raise RunError(self._describe_cut_off(self._cut_off))
        survey = node.source.cover.survey if node.source else None
        assert survey
        flows = max_flows(survey.links, node.config.name, self._sinks, limit=rate + spare)
        weakest = min(flows, key=flows.__getitem__)
        flow = flows[weakest]
        reason = f"sink {weakest!r} has max-flow {flow}"
        if flow <= spare:
            raise RunError(f"no rate leaves spare {spare}: {reason}; try --spare {flow - 1}")
        if flow >= rate + spare:
            return None
        log.warning("lowered the rate to %d for spare %d: %s", flow - spare, spare, reason)
        return flow - spare

    async def _await_code(self) -> None:
        await self._until(lambda: self._has_code or self._stranded)
        if self._stranded:
            raise RunError(self._describe_cut_off(self._sinks))

    async def _reach_every_sink(self) -> None:
        give_up_at = trio.current_time() + self._work.timeout_s
        await self._await_code()
        while self._cut_off:
            await self._until(lambda: not self._cut_off, give_up_at)
            if self._cut_off:
                raise RunError(self._describe_cut_off(self._cut_off))
            await self._await_code()

    async def _send(self, daemon: Daemon, content: Content) -> None:
        self._ended = None
        daemon.transmit(content)
        daemon.step()
        await self._until(lambda: self._ended)
        assert self._ended is not None
        self._judge(content, self._ended)

    def _judge(self, content: Content, ended: events.TransferEnded) -> None:
        failures = [self._describe_cut_off(ended.cut_off)] if ended.cut_off else []
        if ended.damaged:
            failures.append(f"what reached {name_sinks(ended.damaged)} does not match the source's")
        if ended.failure or failures:
            raise RunError(ended.failure or "; ".join(failures))
        if ended.changed:
            outcome = "the sinks have what it first held"
            log.warning("%s changed while it was being sent; %s", content.name, outcome)
        size = format_bytes(ended.bytes)
        log.info("every sink has %s (%s, SHA-256 %s)", content.name, size, ended.sha256)

    def _describe_cut_off(self, sinks: tuple[str, ...]) -> str:
        timeout_s = self._work.timeout_s
        return f"{name_sinks(sinks)} stayed cut off for longer than the timeout of {timeout_s:g}s"
