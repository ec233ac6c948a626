"""The life of a standalone node: from its socket's opening to a signal, or to its job's end."""

import secrets
import signal
import socket
from collections.abc import AsyncIterator
from dataclasses import replace

import trio

from ncnode import __version__
from ncnode.model.addresses import format_address
from ncnode.model.config import NodeConfig
from ncnode.model.errors import first_cause
from ncnode.model.events import Event
from ncnode.runtime.daemon import Daemon, Destinations
from ncnode.runtime.udp import bind
from ncnode.standalone.dispatcher import Dispatcher
from ncnode.standalone.job import Job, Work, make_job
from ncnode.standalone.log import log, log_event
from ncnode.standalone.resolve import resolve
from ncnode.wire.datagram import WIRE_VERSION, Drop

_KEY_CHECK_S = 1.0
_MAX_LINGER_S = 1.0
_FIRST_EPOCHS = 1 << 24


def serve(config: NodeConfig, key: bytes, destinations: Destinations, work: Work | None) -> None:
    """Run until a signal comes or the `work` is done. RunError if that falls short."""
    if work and config.source:
        config = replace(config, source=replace(config.source, timeout_s=work.timeout_s))
    config = resolve(config)
    with bind(config.address) as sock:
        try:
            trio.run(_Service(config, key, sock, destinations, work).run)
        except BaseExceptionGroup as group:
            raise first_cause(group) from None


class _Service:
    def __init__(
        self,
        config: NodeConfig,
        key: bytes,
        sock: socket.socket,
        destinations: Destinations,
        work: Work | None,
    ) -> None:
        self._config = config
        # The other nodes remember the last source's epochs, which must not be taken for these.
        last_epoch = secrets.randbelow(_FIRST_EPOCHS) if config.source else 0
        self._daemon = Daemon(config, key, sock, destinations, self._report, last_epoch)
        self._job: Job | None = None
        if work:
            self._job = make_job(work, Dispatcher(self._daemon, work.settings, work.priced))

    async def run(self) -> None:
        stops = [signal.SIGTERM, signal.SIGINT]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
            stops.append(signal.SIGHUP)
        with trio.open_signal_receiver(*stops) as signals:
            async with trio.open_nursery() as nursery:
                await nursery.start(self._daemon.run)
                self._greet()
                nursery.start_soon(self._stop_on_signal, signals, nursery.cancel_scope)
                nursery.start_soon(self._watch_for_other_keys)
                if self._job:
                    await self._job.run()
                    # The last message, which lets the other nodes rest, may have to be sent again.
                    await trio.sleep(min(self._config.silence_s, _MAX_LINGER_S))
                    nursery.cancel_scope.cancel()

    def _report(self, event: Event) -> None:
        log_event(self._config, event)
        if self._job:
            self._job.dispatcher.take(event)

    def _greet(self) -> None:
        config = self._config
        role = "source" if config.source else "sink" if config.is_sink else "relay"
        version = f"ncnode {__version__}, wire version {WIRE_VERSION}"
        log.info("%s listening on %s (%s)", role, format_address(config.address), version)
        if config.is_sink:
            log.info("files go to %s", self._daemon.destinations.folder)
        if gateway := self._daemon.destinations.gateway:
            log.info("the gateway's datagrams go to UDP %s", format_address(gateway))

    async def _stop_on_signal(self, signals: AsyncIterator[int], scope: trio.CancelScope) -> None:
        log.info("stopping on %s", signal.Signals(await anext(signals)).name)
        if self._job:
            await self._job.stop()
        scope.cancel()

    async def _watch_for_other_keys(self) -> None:
        """Name each neighbour whose datagrams come and never pass. It would only seem down."""
        station = self._daemon.station
        unheard = set(self._config.links)
        while unheard := {link for link in unheard if not station.traffic[link.id].received}:
            if station.drops[Drop.DAMAGED]:
                refused = {link.peer for link in unheard if station.traffic[link.id].dropped}
                for peer in sorted(refused):
                    log.error(
                        "refused %r: its datagrams fail the check; is its key the same?", peer
                    )
                unheard = {link for link in unheard if link.peer not in refused}
            await trio.sleep(_KEY_CHECK_S)
