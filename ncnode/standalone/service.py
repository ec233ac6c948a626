"""The life of a deployed node: from its socket's opening to a signal, `quit`, or its job's end."""

import contextlib
import errno
import gc
import os
import secrets
import signal
import socket
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path
from typing import Any, TypeVar

import trio

from ncnode import __version__
from ncnode.model.addresses import format_address
from ncnode.model.config import Address, NodeConfig
from ncnode.model.errors import InputError, RunError, describe_os_error, first_cause
from ncnode.model.events import Event, Received
from ncnode.protocol.neighbours import check_change
from ncnode.runtime.control import ControlServer
from ncnode.runtime.daemon import Daemon, Destinations
from ncnode.runtime.udp import bind
from ncnode.standalone.commands import Commands
from ncnode.standalone.dispatcher import Dispatcher
from ncnode.standalone.hooks import Hooks
from ncnode.standalone.job import Job, Work, make_job
from ncnode.standalone.log import log, log_event
from ncnode.standalone.metrics import MetricsServer, metrics_text
from ncnode.standalone.neighbours import SessionWatch, keep_looking_up
from ncnode.standalone.places import reserved_socket, sockets_to_try
from ncnode.standalone.readings import Readings, role_of
from ncnode.standalone.resolve import look_up_one, resolve
from ncnode.standalone.setup import Setup
from ncnode.wire.datagram import WIRE_VERSION

_Result = TypeVar("_Result")

_LOOK_S = 0.5
_MAX_LINGER_S = 1.0
_LAST_HOOKS_S = 2.0
_FIRST_EPOCHS = 1 << 24


def serve(setup: Setup, destinations: Destinations, work: Work | None) -> None:
    """Run until the node is stopped or its `work` is done. RunError if that falls short."""
    if work:
        setup = setup.overridden(work.overrides)
    config = resolve(setup.node)
    # A full collection would walk through all the libraries, and stall a live stream for 70 ms.
    gc.freeze()
    # The control socket closes last, so that the port is free when `quit` is answered.
    with contextlib.ExitStack() as outer, _listen(config.address, setup.path) as sock:
        try:
            trio.run(_Service(setup, config, sock, destinations, work, outer).run)
        except BaseExceptionGroup as group:
            raise first_cause(group) from None


def _listen(address: Address, config: Path) -> socket.socket:
    try:
        return bind(address)
    except OSError as error:
        if error.errno != errno.EADDRINUSE or not any(map(os.path.exists, sockets_to_try(config))):
            raise
        hint = "a node already runs this configuration, so give it orders with ncnode ctl"
        raise RunError(f"{describe_os_error(error)}; {hint}") from None


class _Service:
    def __init__(
        self,
        setup: Setup,
        config: NodeConfig,
        sock: socket.socket,
        destinations: Destinations,
        work: Work | None,
        cleanup: contextlib.ExitStack,
    ) -> None:
        """`config` is the node of `setup`, with its addresses looked up."""
        self._setup = setup
        self._cleanup = cleanup
        # The other nodes remember the last source's epochs, which must not be taken for these.
        last_epoch = secrets.randbelow(_FIRST_EPOCHS) if config.source else 0
        self._daemon = Daemon(config, setup.key, sock, destinations, self._report, last_epoch)
        self._node = self._daemon.station.node
        self._job: Job | None = None
        if work:
            self._job = make_job(work, Dispatcher(self._daemon, work.settings, work.priced))
        self._readings = Readings(self._daemon, self._job)
        self._sessions = SessionWatch(self._daemon)
        self._hooks = Hooks()
        self._metrics: MetricsServer | None = None
        self._look_ups = trio.CancelScope()
        self._reloading = trio.Lock()
        self._stopping = trio.Event()
        self._has_stopped = threading.Event()

    async def run(self) -> None:
        self._token = trio.lowlevel.current_trio_token()
        self._serve_metrics(self._setup.host.metrics)
        try:
            with trio.open_signal_receiver(*_stop_signals()) as signals:
                async with trio.open_nursery() as nursery:
                    await nursery.start(self._daemon.run)
                    if self._job:
                        nursery.start_soon(self._work, self._job)
                    nursery.start_soon(self._stop_on_signal, signals)
                    for task in (self._hooks.run, self._watch, self._follow_names):
                        nursery.start_soon(task)
                    self._open_control()
                    self._greet()
                    await self._stopping.wait()
                    await self._wind_up()
                    nursery.cancel_scope.cancel()
        finally:
            self._node.links.say_goodbye(time.monotonic())

    def _report(self, event: Event) -> None:
        self._sessions.look()
        log_event(self._node.config, event)
        self._readings.take(event)
        if self._job:
            self._job.dispatcher.take(event)
        host = self._setup.host
        if isinstance(event, Received) and event.file and host.on_received:
            self._hooks.start([*host.on_received, event.file], host.hook_timeout_s)

    def _greet(self) -> None:
        config, destinations = self._node.config, self._daemon.destinations
        version = f"ncnode {__version__}, wire version {WIRE_VERSION}"
        log.info(
            "%s listening on %s (%s)", role_of(config), format_address(config.address), version
        )
        if config.is_sink:
            log.info("files go to %s", destinations.folder)
        if destinations.gateway:
            log.info("the gateway's datagrams go to UDP %s", format_address(destinations.gateway))

    # The tasks.

    async def _work(self, job: Job) -> None:
        await job.run()
        # The last message, which lets the other nodes rest, may have to be sent again.
        await trio.sleep(min(self._node.config.silence_s, _MAX_LINGER_S))
        self._stopping.set()

    async def _watch(self) -> None:
        while True:
            self._sessions.look()
            self._readings.sample()
            await trio.sleep(_LOOK_S)

    async def _follow_names(self) -> None:
        """A reload cancels `_look_ups`, which then begin again with the new names."""
        while True:
            with trio.CancelScope() as self._look_ups:
                await keep_looking_up(self._daemon, self._setup.node)
                await trio.sleep_forever()

    async def _stop_on_signal(self, signals: AsyncIterator[int]) -> None:
        self._stop(signal.Signals(await anext(signals)).name)

    def _stop(self, cause: str) -> None:
        log.info("stopping on %s", cause)
        self._stopping.set()

    async def _wind_up(self) -> None:
        if self._job:
            await self._job.stop()
        with trio.move_on_after(_LAST_HOOKS_S):
            await self._hooks.finish()

    async def _reload(self) -> list[str]:
        """Put the configuration file in force as it is now, or else raise and change nothing."""
        async with self._reloading:
            old = self._setup
            try:
                new = await trio.to_thread.run_sync(old.read_again)
                config = await trio.to_thread.run_sync(resolve, new.node, self._node.config.address)
                check_change(self._node.config, config)
                if new.host.metrics != old.host.metrics:
                    self._serve_metrics(new.host.metrics)
            except (InputError, RunError) as error:
                log.error("refused to reload: %s", error)
                raise type(error)(f"{error}; the old configuration stays in force") from None
            self._setup = new
            self._look_ups.cancel()
            changes = new.changes_from(old)
            log.info("reloaded: %s", "; ".join(changes) or "nothing has changed")
            self._daemon.station.reconfigure(config, time.monotonic())
            self._daemon.step()
        was, source = old.node.source, config.source
        if self._job and was and source and source.spare != was.spare:
            await self._job.dispatcher.change_spare()
        return changes

    # What other threads ask.

    def _open_control(self) -> None:
        """A node that cannot have a control socket is still of use, so it goes on without one."""
        commands = Commands(self._readings, self._job, self._reload, self._stop)

        def obey(text: str, folder: Path, wait: bool) -> dict[str, Any]:
            reply = self._in_trio(commands.obey, text, folder, wait)
            if reply.get("stopping"):
                self._has_stopped.wait()
            return reply

        try:
            path = self._cleanup.enter_context(reserved_socket(self._setup.path))
            server = ControlServer(path, obey, "the node")
        except (OSError, RunError) as error:
            why = describe_os_error(error) if isinstance(error, OSError) else error
            log.warning("ncnode ctl cannot reach this node: %s", why)
            return
        self._cleanup.callback(server.close)
        self._cleanup.callback(self._has_stopped.set)
        server.start()

    def _serve_metrics(self, address: Address | None) -> None:
        async def page() -> str:
            return metrics_text(self._readings.status(), self._readings.links())

        old = self._metrics
        self._metrics = address and MetricsServer(look_up_one(address), lambda: self._in_trio(page))
        if old:
            old.close()

    def _in_trio(self, work: Callable[..., Awaitable[_Result]], *arguments: object) -> _Result:
        """From another thread, await `work` among the node's own tasks."""
        try:
            return trio.from_thread.run(work, *arguments, trio_token=self._token)
        except (trio.Cancelled, trio.RunFinishedError):
            raise RunError("the node stopped before it had done that") from None


def _stop_signals() -> list[signal.Signals]:
    is_under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    return [signal.SIGTERM, signal.SIGINT] + [signal.SIGHUP] * (not is_under_nohup)
