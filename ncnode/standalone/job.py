"""What a deployed source does: a batch that ends, a live stream, or a queue that takes orders."""

import math
import sys
import tempfile
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import trio

from ncnode.content.files import FixedContent
from ncnode.content.names import offered_name
from ncnode.content.paths import cannot_send, open_resumable, sendable_path
from ncnode.content.pipes import PipeContent
from ncnode.model.addresses import format_address
from ncnode.model.config import Address
from ncnode.model.errors import InputError, RunError, name_sinks
from ncnode.model.events import TransferEnded
from ncnode.runtime.udp import open_gateway
from ncnode.search import SearchSettings
from ncnode.standalone.dispatcher import Dispatcher
from ncnode.standalone.log import log
from ncnode.transfer.storage import Content

_LAST_DATAGRAMS_S = 3.0
"""How long a source that is stopped waits for the sinks to get what its gateway has taken."""


@dataclass(frozen=True)
class Parcel:
    """Something to send. It is opened only when its turn comes."""

    path: Path | None
    """None stands for standard input."""
    name: str

    async def open(self) -> Content:
        try:
            if self.path is None:
                stream = PipeContent(sys.stdin.fileno(), Path(tempfile.gettempdir()))
                stream.name = offered_name(self.name)
                return stream
            sendable_path(self.path)  # It may have been replaced while it was queued.
            # Listing a large folder takes seconds, in which the node must go on answering.
            return await trio.to_thread.run_sync(
                open_resumable, self.path, self.name, abandon_on_cancel=True
            )
        except InputError as error:
            raise RunError(str(error)) from None
        except OSError as error:
            raise RunError(str(cannot_send(error))) from None


@dataclass(frozen=True)
class Work:
    """What the command line asks of the source."""

    settings: SearchSettings
    overrides: Mapping[str, Any]
    """Fields of the source's configuration, in place of the file's."""
    priced: bool = False
    optimize: bool = False
    """Finish the search first. Otherwise it runs beside the data."""
    parcels: tuple[Parcel, ...] = ()
    gateway: Address | None = None
    gateway_lag_s: float = math.inf


@dataclass
class Errand:
    """A parcel in the queue, and what became of it."""

    parcel: Parcel
    ordered_at: float = field(default_factory=time.monotonic)
    outcome: TransferEnded | RunError | None = None
    remark: str | None = None
    done: trio.Event = field(default_factory=trio.Event)


class Job(ABC):
    """Await `run`. The node stops when that returns, or else awaits `stop` first."""

    def __init__(self, work: Work, dispatcher: Dispatcher) -> None:
        self.work = work
        self.dispatcher = dispatcher
        self.queue: deque[Errand] = deque()
        """What `enqueue` has accepted and not finished. The first is being sent."""
        self.counts: Counter[str] = Counter()
        """How many parcels were `whole` and how many `failed`, and the `bytes` of the former."""
        self.last_failure: str | None = None

    @abstractmethod
    async def run(self) -> None:
        """Do the work. RunError if it falls short."""

    @abstractmethod
    async def stop(self) -> None:
        """End the work early. RunError says what that leaves undone."""

    @abstractmethod
    def enqueue(self, parcel: Parcel) -> Errand:
        """Send `parcel` after those before it. InputError if this job takes no orders."""

    async def await_rest(self) -> None:
        """Wait until nothing is queued and no search runs."""
        while self.queue:
            await self.queue[-1].done.wait()
        await self.dispatcher.await_code()

    async def _deliver(self, errand: Errand) -> None:
        content = await errand.parcel.open()
        if isinstance(content, FixedContent) and content.remark:
            errand.remark = content.remark
            log.warning("%s", content.remark)
        errand.outcome = ended = await self.dispatcher.send(content, errand.ordered_at)
        self.counts.update(whole=1, bytes=ended.bytes)


class BatchJob(Job):
    """Optimize or send what the command line names, and then exit."""

    _current: Parcel | None = None
    _is_done = False

    async def run(self) -> None:
        work, dispatcher = self.work, self.dispatcher
        await dispatcher.optimize(precedes_data=bool(work.parcels) and not work.optimize)
        if not work.parcels:
            await dispatcher.reach_every_sink()
        elif work.optimize:
            await dispatcher.await_code()
        for self._current in work.parcels:
            await self._deliver(Errand(self._current))
        self._is_done = True

    async def stop(self) -> None:
        if self._is_done:
            return
        if not self.work.parcels:
            raise RunError("stopped before every sink had a code")
        name = (self._current or self.work.parcels[0]).name
        raise RunError(f"stopped before {name_sinks(self.dispatcher.lacking())} had {name}")

    def enqueue(self, parcel: Parcel) -> Errand:
        raise InputError("this source exits after its own job; start it with no job to take orders")


class GatewayJob(Job):
    """Multicast the datagrams that reach the gateway, until the node is stopped."""

    def __init__(self, work: Work, dispatcher: Dispatcher) -> None:
        super().__init__(work, dispatcher)
        assert work.gateway
        self._gateway = open_gateway(work.gateway, Path(tempfile.gettempdir()))
        self._gateway.max_lag_s = work.gateway_lag_s
        self._is_open = True
        self._drained = trio.Event()

    async def run(self) -> None:
        await self.dispatcher.optimize()
        if self.work.optimize:
            await self.dispatcher.await_code()
        log.info("gateway open on UDP %s", format_address(self._gateway.address))
        try:
            await self.dispatcher.send(self._gateway, time.monotonic())
        except RunError as error:
            # A sink that skipped a part of a live stream is no reason to fail when it is closed.
            if self._is_open:
                raise
            log.warning("%s", error)
        self._drained.set()

    async def stop(self) -> None:
        self._is_open = False
        gateway = self._gateway
        gateway.end()
        counts = gateway.accepted, gateway.dropped
        log.info("gateway closed: it took %d datagrams and dropped %d", *counts)
        self.dispatcher.daemon.step()
        with trio.move_on_after(_LAST_DATAGRAMS_S):
            await self._drained.wait()

    def enqueue(self, parcel: Parcel) -> Errand:
        raise InputError("this source carries its gateway's stream, and can send nothing beside it")


class ResidentJob(Job):
    """Stay, keep a code, and send whatever is queued, one transfer at a time."""

    def __init__(self, work: Work, dispatcher: Dispatcher) -> None:
        super().__init__(work, dispatcher)
        self._has_errands = trio.lowlevel.ParkingLot()

    async def run(self) -> None:
        await self.dispatcher.optimize()
        while True:
            while not self.queue:
                await self._has_errands.park()
            errand = self.queue[0]
            try:
                await self._deliver(errand)
            except RunError as error:
                self.last_failure = f"failed to send {errand.parcel.name}: {error}"
                self.counts["failed"] += 1
                errand.outcome = RunError(self.last_failure)
                log.error("%s", self.last_failure)
            self.queue.popleft().done.set()

    async def stop(self) -> None:
        for errand in self.queue:
            log.warning("stopped before every sink had %s", errand.parcel.name)

    def enqueue(self, parcel: Parcel) -> Errand:
        self.queue.append(Errand(parcel))
        self._has_errands.unpark()
        return self.queue[-1]


def make_job(work: Work, dispatcher: Dispatcher) -> Job:
    if work.gateway:
        return GatewayJob(work, dispatcher)
    return (BatchJob if work.optimize or work.parcels else ResidentJob)(work, dispatcher)
