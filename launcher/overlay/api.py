"""`Overlay`: the Python interface to a live overlay, which the command line also uses."""

import contextlib
import os
import secrets
import shlex
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any, Literal, Self, Unpack

from launcher.network import Multicast, NetworkSpec, choose_multicast, load_network, resolve_node
from launcher.overlay import folder as files
from launcher.overlay import readings
from launcher.overlay.capacity import check_disk, check_machine
from launcher.overlay.commands import (
    LINK_VERBS,
    NODE_VERBS,
    Command,
    Fault,
    parse_command,
    parse_fault,
    read_scenario,
    sendable_file,
)
from launcher.overlay.control import ControlServer
from launcher.overlay.hosts import LOOPBACK, LocalHost
from launcher.overlay.journal import Event
from launcher.overlay.plan import SearchOptions, make_plan
from launcher.overlay.run import Outputs, Run
from launcher.overlay.schedule import Schedule
from launcher.overlay.wiring import DEFAULT_TIMEOUT_S, Tuning, Wiring, default_silence_s
from launcher.trace import DEFAULT_LIMIT_BYTES
from ncnode.errors import InputError, RunError, describe_os_error
from ncnode.records import Record
from ncnode.units import parse_bit_rate

TRACE_LEVELS = ("full", "headers", "off")
_LATE_EVENT_S = 2.0
_REPAIRS_TO_WAIT = 3

Result = dict[str, Any]
"""The content of `result.json`."""
_Path = str | os.PathLike[str]


class Overlay:
    """One process for each node of a network, for as long as a `with` block lasts.

    Making one checks the arguments and starts nothing. Every method blocks, may be called from any
    thread, and needs no event loop. Bad input raises InputError; a run that falls short, RunError.
    The arguments are the options of `ncnet run`: see docs/python.md.
    """

    def __init__(
        self,
        network: NetworkSpec | Multicast,
        *,
        source: str | None = None,
        sinks: Sequence[str] = (),
        rate: int | None = None,
        random_sinks: int | None = None,
        seed: int | None = None,
        out: _Path | None = None,
        link_rate: str | float | None = None,
        symbol_bytes: int | None = None,
        faults: Iterable[str] = (),
        scenario: _Path | None = None,
        timeout_s: float = DEFAULT_TIMEOUT_S,
        silence_s: float | None = None,
        trace: Literal["full", "headers", "off"] = "headers",
        trace_limit_bytes: int = DEFAULT_LIMIT_BYTES,
        stream: IO[bytes] | None = None,
        pipe_out: Mapping[str, IO[bytes]] | None = None,
        gateway_out: Mapping[str, int] | None = None,
    ) -> None:
        self.seed = secrets.randbelow(2**32) if seed is None else seed
        if not isinstance(network, Multicast):
            network = choose_multicast(
                load_network(network),
                source=source,
                sinks=sinks,
                rate=rate,
                random_sinks=random_sinks,
                seed=self.seed,
            )
        self.multicast = network
        if trace not in TRACE_LEVELS:
            raise InputError(f"the trace level is full, headers or off, not {trace!r}")
        if silence_s is None:
            silence_s = default_silence_s(len(network.network.nodes))
        bps = parse_bit_rate(link_rate) if isinstance(link_rate, str) else link_rate
        self._wiring = Wiring(network, Tuning(self.seed, silence_s, bps, symbol_bytes, timeout_s))
        texts = [faults] if isinstance(faults, str) else faults
        scheduled = [] if scenario is None else read_scenario(Path(scenario), network)
        scheduled += [parse_fault(text, network) for text in texts]
        self._schedule = Schedule(scheduled, self._give_fault, self._proceed)
        self._streams = {self._sink(name): file for name, file in (pipe_out or {}).items()}
        self._streams |= {network.source: stream} if stream else {}
        self._stream_unread = stream is not None
        gateways = {self._sink(name): _port(port, 1) for name, port in (gateway_out or {}).items()}
        self._outputs = Outputs(trace, trace_limit_bytes, {}, gateways)
        self._out = None if out is None else Path(out)
        if self._out:
            files.check_unused(self._out)
        self.plan()
        self._running: Run | None = None
        self._cleanup = contextlib.ExitStack()
        self._ordering = threading.RLock()
        self._quitting = False
        self._closed = False

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    @property
    def folder(self) -> Path:
        """The run's folder."""
        return self._run.folder

    @property
    def nodes(self) -> dict[str, dict[str, Any]]:
        """Each node's `pid` and `port`."""
        return self._run.nodes()

    def plan(self, **options: Unpack[SearchOptions]) -> None:
        """Check how later searches are to run, and solve whatever they need beforehand."""
        plan = make_plan(self.multicast, self.seed, options)
        check_machine(self.multicast, plan.order.settings.population)
        self._plan = plan

    def start(self) -> None:
        """Start the nodes. Returns once they all listen and the faults of `start` are given."""
        if self._running:
            raise RunError("an overlay starts only once")
        network = self.multicast.network
        folder = files.claim(self._out, network.name)
        with contextlib.ExitStack() as cleanup:
            control = ControlServer(folder, self._obey_remotely)
            cleanup.callback(control.close)
            with contextlib.ExitStack() as copies:
                pipes = {node: os.dup(file.fileno()) for node, file in self._streams.items()}
                for descriptor in pipes.values():
                    copies.callback(os.close, descriptor)
                placement = dict.fromkeys(network.nodes, LocalHost(pipes=list(pipes.values())))
            outputs = Outputs(**vars(self._outputs) | {"pipes": pipes})
            self._running = run = Run(self._wiring, outputs, folder, placement, self._schedule)
            cleanup.callback(run.close)
            cleanup.callback(self._schedule.stop)
            cleanup.callback(self._mark_closed)
            run.start()
            marks = {unit: self._schedule.moments(unit) for unit in ("gen", "sent")}
            run.tell_source({"do": "mark", "marks": marks})
            self._schedule.start()
            control.start()
            self._cleanup = cleanup.pop_all()

    def close(self) -> None:
        """Stop the nodes and finish the run's folder. `result` and `events` still work."""
        self._cleanup.close()

    def optimize(self, *, wait: bool = True, **options: Unpack[SearchOptions]) -> Result:
        """Search for a code and install it. With no options, those of the last `plan` hold."""
        if options:
            self.plan(**options)
        with self._ordering:
            self._order({"do": "optimize", "order": self._next_order()})
        return self.wait() if wait else self.result()

    def send(self, content: _Path | int, *, wait: bool = True) -> Result:
        """Multicast a file, or so many seeded random bytes. `"-"` sends the `stream` argument."""
        if isinstance(content, int):
            if content < 0:
                raise InputError(f"cannot send {content} bytes")
            check_disk(self.folder, content, len(self.multicast.sinks))
            self._transmit({"bytes": content, "seed": self.seed})
        elif content == "-":
            if not self._stream_unread:
                raise InputError("there is no stream to send: give `stream`, and send it once")
            self._transmit({})
            self._stream_unread = False
        else:
            path = sendable_file(Path(content))
            check_disk(self.folder, path.stat().st_size, len(self.multicast.sinks))
            self._transmit({"file": os.fspath(path)})
        return self.wait() if wait else self.result()

    def open_gateway(self, port: int = 0) -> int:
        """Multicast the datagrams that reach a loopback port, which this returns."""
        run = self._run
        run.gateway_port = None
        self._transmit({"gateway": (LOOPBACK, _port(port, 0))})
        assert run.gateway_port is not None
        return run.gateway_port

    def close_gateway(self) -> Result:
        """Take no more datagrams, and wait until the sinks have handed out the rest."""
        self._order({"do": "end_gateway"})
        return self.wait()

    def wait(self) -> Result:
        """Wait until no transfer and no search runs. RunError names the sinks that fell short."""
        run, ledger = self._run, self._run.ledger
        sinks = len(self.multicast.sinks)
        self._wait_until(lambda: not run.sending)
        with run.changed:
            run.changed.wait_for(lambda: not ledger.awaits_receipts, _LATE_EVENT_S)
        # The data is safe by now, so a search that failures keep restarting is not waited out.
        most_repairs = len(ledger.repairs) + _REPAIRS_TO_WAIT if run.transfers else None
        self._wait_until(
            lambda: (
                not run.searching
                or ledger.stranded
                or (most_repairs is not None and len(ledger.repairs) > most_repairs)
                or (bool(run.transfers) and len(ledger.cut_off) == sinks)
            )
        )
        result = self.result()
        files.write_json(run.folder / files.RESULT, result)
        if shortfall := ledger.shortfall(self._wiring.tuning.timeout_s):
            raise RunError(shortfall)
        return result

    def wait_for_sinks(self) -> None:
        """Wait up to the timeout for every sink to be reached. RunError names those that are not."""
        ledger, timeout_s = self._run.ledger, self._wiring.tuning.timeout_s
        if not self._wait_until(lambda: not ledger.cut_off, timeout_s):
            raise RunError(ledger.describe_cut_off(ledger.cut_off, timeout_s))

    def wait_for_quit(self) -> None:
        """Wait until someone gives the command `quit`."""
        self._wait_until(lambda: self._quitting)

    def command(self, text: str) -> dict[str, Any]:
        """Give a console command, such as `loss z w 10%`. Searches and transfers only begin."""
        return self._obey_remotely(text, Path(), wait=False)

    def down(self, a: str, b: str, link: int | None = None) -> None:
        """Cut the links between two nodes, or only the `link`-th from `a` to `b`."""
        self.command(shlex.join(["down", a, b, *([] if link is None else [f"link={link}"])]))

    def up(self, a: str, b: str, link: int | None = None) -> None:
        """Restore what `down` cut."""
        self.command(shlex.join(["up", a, b, *([] if link is None else [f"link={link}"])]))

    def events(self, *, follow: bool = False) -> Iterator[Event]:
        """The run's events from its start. With `follow`, also each new one until it stops."""
        return self._run.journal.read(follow)

    def wait_for(self, kind: str, *, timeout_s: float | None = None, **fields: object) -> Event:
        """The run's first event of that `kind` and with those `fields`, once there is one."""
        wanted = (fields | {"event": kind}).items()
        for event in self._run.journal.read(True, timeout_s):
            if all(event.get(key) == value for key, value in wanted):
                return event
        raise RunError(f"the overlay stopped with no such {kind} event")

    def result(self) -> Result:
        """The content of `result.json`, as of now."""
        return self._run.result()

    def status(self) -> dict[str, Any]:
        """The search, the code in force and the transfer, as of now."""
        run, ledger, multicast = self._run, self._run.ledger, self.multicast
        self._refresh((multicast.source, *multicast.sinks))
        with run.changed:
            return {
                "time": run.journal.elapsed(),
                "epoch": ledger.epoch,
                "searching": run.searching,
                "sending": run.sending,
                "best": ledger.best,
                "rate": ledger.rate,
                "coding_links": ledger.coding_links,
                "cut_off": list(ledger.cut_off),
                "repairs": len(ledger.repairs),
                "drops": readings.count_drops(run.processes),
            } | readings.describe_progress(multicast, run.processes, run.transfers)

    def links(self) -> list[dict[str, Any]]:
        """Each unit link's state, faults and traffic, as its two nodes report them."""
        run = self._run
        self._refresh(run.processes)
        with run.changed:
            return readings.describe_links(self.multicast, run.processes, run.ledger.code)

    @property
    def _run(self) -> Run:
        if not self._running:
            raise RunError("the overlay has not been started; use it in a `with` block")
        return self._running

    def _sink(self, name: str) -> str:
        if (node := resolve_node(self.multicast.network, name)) not in self.multicast.sinks:
            raise InputError(f"{name!r} is not a sink")
        return node

    def _mark_closed(self) -> None:
        with self._run.changed:
            self._closed = True
            self._run.changed.notify_all()

    def _refresh(self, nodes: Iterable[str]) -> None:
        if not self._closed:
            self._run.supervisor.refresh(nodes)

    def _check_going(self) -> None:
        if failure := self._run.supervisor.failure:
            raise RunError(failure)
        if self._closed:
            raise RunError("the overlay has stopped")

    def _wait_until(self, is_done: Callable[[], bool], timeout_s: float | None = None) -> bool:
        changed = self._run.changed
        give_up_at = None if timeout_s is None else time.monotonic() + timeout_s
        with changed:
            while not is_done():
                self._check_going()
                if self._quitting and not (self._run.gateway_port and self._run.sending):
                    raise RunError("the run was told to quit before its work was done")
                if not changed.wait(give_up_at and give_up_at - time.monotonic()):
                    return False
        return True

    def _next_order(self) -> Record:
        run = self._run
        with run.changed:
            run.orders += 1
            run.ledger.plan = self._plan
        return asdict(self._plan.order)

    def _order(self, request: Record) -> None:
        self._check_going()
        self._run.supervisor.ask({self.multicast.source: request})

    def _transmit(self, request: Record) -> None:
        run = self._run
        with self._ordering:
            if run.sending:
                raise InputError("a transfer is already running")
            order = None if run.orders else self._next_order()
            with run.changed:
                run.transfers += 1
                run.send_refusal = None
            self._order(request | {"do": "send", "order": order})
            if run.send_refusal:
                raise InputError(run.send_refusal)

    def _proceed(self) -> None:
        self._run.tell_source({"do": "proceed"})

    def _give_fault(self, fault: Fault) -> None:
        journal = self._run.journal
        try:
            try:
                self._obey(fault.command)
            except (InputError, RunError) as error:
                journal.write({"event": "fault_failed", "fault": fault.text, "reason": str(error)})
        except OSError as error:
            self._run.supervisor.fail(describe_os_error(error))

    def _obey_remotely(self, text: str, folder: Path, wait: bool) -> dict[str, Any]:
        reply = self._obey(parse_command(text, self.multicast, folder))
        return reply | {"result": self.wait()} if wait else reply

    def _obey(self, command: Command) -> dict[str, Any]:
        run, verb = self._run, command.verb
        if verb != "quit":
            self._check_going()
        about = {"links": command.links, "nodes": command.nodes}
        entry = {"event": "command", "command": command.text, "verb": verb}
        run.journal.write(entry | {key: value for key, value in about.items() if value})
        reply: dict[str, Any] = {"command": command.text}
        if verb in LINK_VERBS:
            with self._ordering:
                reply |= {"changed": list(command.links), "unconfirmed": run.impair(command)}
        elif verb in NODE_VERBS:
            with self._ordering:
                run.act_on_nodes(verb, command.nodes)
        elif verb == "optimize":
            self.optimize(wait=False)
        elif command.file:
            self.send(command.file, wait=False)
        elif verb == "status":
            reply["status"] = self.status()
        elif verb == "links":
            reply["links"] = self.links()
        elif verb == "nodes":
            self._refresh(run.processes)
            reply["nodes"] = readings.describe_nodes(self.multicast, run.processes)
        else:
            run.tell_source({"do": "end_gateway"})
            with run.changed:
                self._quitting = True
                run.changed.notify_all()
        return reply


def _port(port: int, least: int) -> int:
    if not least <= port <= 65535:
        raise InputError(f"a port must be from {least} to 65535, not {port}")
    return port
