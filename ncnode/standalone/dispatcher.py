"""Giving a deployed source its orders, and waiting until it has carried them out."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import trio

from ncnode.graph import max_flows
from ncnode.model import events
from ncnode.model.config import SourceConfig
from ncnode.model.errors import RunError, describe_unstored, name_sinks
from ncnode.model.units import format_bytes
from ncnode.protocol.order import Order
from ncnode.runtime.daemon import Daemon
from ncnode.search import SearchSettings
from ncnode.standalone.log import log
from ncnode.transfer.storage import Content


class Dispatcher:
    """Give it the source's events with `take`. Each wait raises RunError if it falls short."""

    def __init__(self, daemon: Daemon, settings: SearchSettings, priced: bool) -> None:
        self.settings = settings
        self.cut_off: tuple[str, ...] = ()
        self.searching = False
        self.daemon = daemon
        self._node = daemon.station.node
        self._priced = priced
        self._has_roll_call = False
        self._is_ordered = False
        self._stranded = False
        self._stuck: events.Stuck | None = None
        self._ended: events.TransferEnded | None = None
        self._changed = trio.lowlevel.ParkingLot()

    @property
    def source(self) -> SourceConfig:
        """The source's configuration, which a reload may have changed."""
        assert self._node.config.source
        return self._node.config.source

    def take(self, event: events.Event) -> None:
        match event:
            case events.EpochOpened():
                self.searching, self._stuck = True, None
            case events.SinksReached():
                self.cut_off, self._has_roll_call = event.cut_off, True
                self._stranded &= len(event.cut_off) == len(self.source.sinks)
            case events.CodeInstalled():
                self.searching = not event.final
                if event.final and self._is_ordered and event.spare < self.settings.spare:
                    left = f"only {event.spare} spare" if event.spare else "unprotected"
                    log.warning("%s: the links that are up have too few disjoint paths", left)
            case events.Stranded():
                self._stranded = True
            case events.Stuck():
                self._stuck = event
            case events.TransferEnded():
                self._ended = event
        self._changed.unpark_all()

    async def optimize(self, precedes_data: bool = False) -> None:
        """Begin a search."""
        log.info("searching by %s with seed %d", self.settings.search, self.settings.seed)
        # The spare of the configuration was checked when that was written.
        needs_room = self.settings.spare > self.source.spare and not self.source.fill
        rate = await self._make_room() if needs_room else None
        self._is_ordered = True
        self._order(Order(self.settings, rate, priced=self._priced, precedes_data=precedes_data))

    async def change_spare(self) -> None:
        """Search again, for the spare that the configuration has now."""
        self.settings = replace(self.settings, spare=self.source.spare)
        await self.optimize()

    async def await_code(self) -> None:
        """Wait until the search has ended, for the sinks that it reaches."""
        await self._until(lambda: not self.searching or self._stranded)
        if self._stranded:
            raise RunError(self._describe_cut_off(self.source.sinks))

    async def reach_every_sink(self) -> None:
        """Wait until a search has ended with a code for all the sinks."""
        give_up_at = trio.current_time() + self.source.timeout_s
        await self.await_code()
        while self.cut_off:
            await self._await_sinks(give_up_at)
            await self.await_code()

    async def send(self, content: Content, ordered_at: float) -> events.TransferEnded:
        """Multicast `content`, and wait until every sink has it.

        The time since `ordered_at` counts towards the timeout. Otherwise one absent sink would
        hold up a queue for a whole timeout at each of its transfers.
        """
        assert self._node.source
        if self._stuck:
            await self.optimize()
        self._ended = None
        self.daemon.transmit(content)
        self._node.source.feed.ordered_at = ordered_at
        self.daemon.step()
        try:
            await self._until(lambda: self._ended)
        except RunError as error:
            # The transfer is stuck. Ending it lets the next one begin, under a new search.
            self._node.source.feed.cancel(str(error))
            self.daemon.step()
            raise
        assert self._ended is not None
        self._judge(content, self._ended)
        return self._ended

    def lacking(self) -> list[str]:
        """The sinks that do not yet have the whole of what is being sent."""
        sending = self._node.source.feed.sending if self._node.source else None
        return [sink for sink in self.source.sinks if not (sending and sending.verdicts.get(sink))]

    def held_bytes(self) -> dict[str, int]:
        """How much each sink has of what is being sent."""
        if not (sending := self._node.source and self._node.source.feed.sending):
            return {}
        held = {sink: sending.held_by(sink) for sink in self.source.sinks}
        return {
            sink: min(sum(end - start for start, end in spans), sending.content.available)
            for sink, spans in held.items()
        }

    def _order(self, order: Order) -> None:
        self._has_roll_call = False
        self._node.optimize(order, time.monotonic())
        self.daemon.step()

    async def _until(self, is_so: Callable[[], object], give_up_at: float = math.inf) -> None:
        with trio.move_on_at(give_up_at):
            while not is_so():
                if self._stuck:
                    raise RunError(self._stuck.reason)
                await self._changed.park()

    async def _await_sinks(self, give_up_at: float) -> None:
        await self._until(lambda: self._has_roll_call and not self.cut_off, give_up_at)
        if missing := self.cut_off if self._has_roll_call else self.source.sinks:
            raise RunError(self._describe_cut_off(missing))

    async def _make_room(self) -> int | None:
        """The highest rate that leaves the spare, on the links that are up once all sinks are."""
        node, rate, spare = self._node, self.source.rate, self.settings.spare
        self._order(Order(SearchSettings(search="none"), surveys=True))
        await self._await_sinks(trio.current_time() + self.source.timeout_s)
        survey = node.source.cover.survey if node.source else None
        assert survey
        flows = max_flows(survey.links, node.config.name, self.source.sinks, limit=rate + spare)
        weakest = min(flows, key=flows.__getitem__)
        flow = flows[weakest]
        reason = f"sink {weakest!r} has max-flow {flow}"
        if flow <= spare:
            raise RunError(f"no rate leaves spare {spare}: {reason}; try --spare {flow - 1}")
        if flow >= rate + spare:
            return None
        log.warning("lowered the rate to %d for spare %d: %s", flow - spare, spare, reason)
        return flow - spare

    def _judge(self, content: Content, ended: events.TransferEnded) -> None:
        failures = [self._describe_cut_off(ended.cut_off)] if ended.cut_off else []
        failures += describe_unstored(ended.unstored)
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
        timeout_s = self.source.timeout_s
        return f"{name_sinks(sinks)} stayed cut off for longer than the timeout of {timeout_s:g}s"
