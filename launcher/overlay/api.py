"""`Overlay`: the Python interface to a live overlay, which the command line also uses."""

import contextlib
import math
import os
import secrets
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, Literal, Self, Unpack

from launcher.control import arguments as check
from launcher.control import folder as files
from launcher.control.clock import Clock, RealClock
from launcher.control.commands import (
    LINK_VERBS,
    MEMBER_VERBS,
    NODE_VERBS,
    Command,
    Fault,
    parse_command,
    parse_faults,
    read_scenario,
)
from launcher.control.delays import DEFAULT_STREAM_S, StreamOrder
from launcher.control.journal import Event
from launcher.control.options import amended
from launcher.control.outages import Outages
from launcher.control.plan import SearchOptions, SearchPlan, make_plan
from launcher.control.schedule import FaultSchedule
from launcher.control.tuning import Tuning, with_tuning_keywords
from launcher.control.wiring import VIRTUAL_SILENCE_S, Wiring, default_silence_s
from launcher.hosts.capacity import check_disk, check_machine
from launcher.hosts.cluster import Cluster
from launcher.hosts.local import LOOPBACK
from launcher.hosts.virtual.clock import VirtualClock
from launcher.hosts.virtual.host import VirtualHost
from launcher.network import (
    Multicast,
    NetworkSpec,
    choose_multicast,
    load_network,
    resolve_node,
    with_delays,
    with_speeds,
)
from launcher.network.values import is_number, object_name
from launcher.overlay import display, readings
from launcher.overlay.orders import Orders
from launcher.overlay.placement import place_here
from launcher.overlay.remote import RunControl
from launcher.overlay.run import Run, RunSetup
from launcher.overlay.supervisor import Placement
from launcher.planning.codes.result import Result
from launcher.trace import DEFAULT_LIMIT_BYTES
from ncnode.content.paths import name_to_send, sendable_path, size_to_send
from ncnode.model.config import NodeConfig
from ncnode.model.errors import InputError, RunError, describe_os_error, note

TRACE_LEVELS = ("full", "headers", "off")
DEFAULT_BYTES = 1 << 20
"""What `ncnet run` and a sweep send, unless they are told."""
UNPACED = "Virtual links have no speed of their own; give a link rate to study goodput."

_Path = str | os.PathLike[str]


class Overlay:
    """One process for each node of a network, for as long as a `with` block lasts.

    Making one checks the arguments and starts nothing. Every method blocks, may be called from any
    thread, and needs no event loop. Bad input raises InputError; a run that falls short, RunError.
    The arguments are the options of `ncnet run`: see docs/python.md. With `virtual`, the nodes run
    in this process, on a clock that moves only while a method waits.
    """

    @with_tuning_keywords
    def __init__(
        self,
        network: NetworkSpec | Multicast,
        *,
        source: str | None = None,
        sinks: Sequence[str] = (),
        rate: int | None = None,
        random_sinks: int | None = None,
        both_ways: bool = False,
        format: str | None = None,
        delays: bool = False,
        speeds: bool = False,
        speeds_scale: float | None = None,
        spare: int | None = None,
        seed: int | None = None,
        out: _Path | None = None,
        faults: Iterable[str] = (),
        scenario: _Path | None = None,
        trace: Literal["full", "headers", "off"] = "headers",
        trace_limit_bytes: int = DEFAULT_LIMIT_BYTES,
        stream: IO[bytes] | None = None,
        pipe_out: Mapping[str, IO[bytes]] | None = None,
        gateway_out: Mapping[str, int] | None = None,
        cluster: Cluster | None = None,
        virtual: bool = False,
        **tuning: Any,
    ) -> None:
        self.seed = secrets.randbelow(2**32) if seed is None else check.count(seed, "seed")
        if not isinstance(network, Multicast):
            network = choose_multicast(
                load_network(network, both_ways=both_ways, format=format),
                source=source,
                sinks=sinks,
                rate=rate,
                random_sinks=random_sinks,
                seed=self.seed,
            )
        if delays:
            network = replace(network, network=with_delays(network.network)[0])
        if speeds or speeds_scale is not None:
            scale = 1 if speeds_scale is None else speeds_scale
            network = replace(network, network=with_speeds(network.network, scale))
        self._rate_is_given = rate is not None
        self._usual: SearchOptions = {} if spare is None else {"spare": spare}
        self._cluster = cluster and check.of_kind(cluster, Cluster, "cluster", "a Cluster")
        self.virtual = check.switch(virtual, "virtual")
        self._clock: Clock = VirtualClock() if virtual else RealClock()
        if virtual and cluster:
            raise InputError("a virtual run is one process; a sweep can spread many over a cluster")
        if stream or pipe_out or gateway_out:
            self._check_streams()
        if trace not in TRACE_LEVELS:
            raise InputError(f"the trace level is full, headers or off, not {trace!r}")
        if tuning.get("silence_s") is None:
            silence_s = VIRTUAL_SILENCE_S if virtual else default_silence_s(network.network)
            tuning["silence_s"] = max(silence_s, NodeConfig.silence_s) if cluster else silence_s
        scheduled = (
            [] if scenario is None else read_scenario(check.path(scenario, "scenario"), network)
        )
        scheduled = parse_faults([*scheduled, *_listed_faults(faults)], network)
        self._wiring = Wiring(network, Tuning.from_keywords(self.seed, tuning), scheduled)
        if self._wiring.tuning.fill and self._rate_is_given:
            raise InputError("--fill chooses the rate itself; give --fill or --rate, not both")
        self.unpaced = not self._wiring.has_speeds
        self._schedule = FaultSchedule(self._clock, scheduled, self._give_fault, self._proceed)
        self._outages = Outages(self._clock, self.seed, self._give_outage)
        self._streams = {
            self._sink(name): check.open_file(file, "each of pipe_out")
            for name, file in check.by_sink(pipe_out, "pipe_out")
        }
        if stream is not None:
            self._streams[network.source] = check.open_file(stream, "stream")
        self._stream_unread = stream is not None
        gateways = {
            self._sink(name): check.port(port, least=1)
            for name, port in check.by_sink(gateway_out, "gateway_out")
        }
        self._setup = RunSetup(
            trace, check.count(trace_limit_bytes, "trace_limit_bytes"), {}, gateways
        )
        self._out = None if out is None else check.path(out, "out")
        if self._out:
            files.check_unused(self._out)
        self.plan()
        self._started: Orders | None = None
        self._is_closed = False
        self._cleanup = contextlib.ExitStack()

    def __repr__(self) -> str:
        return display.describe(self.multicast, *self._shown())

    def _repr_html_(self) -> str:
        return display.show(self.multicast, *self._shown())

    def _shown(self) -> tuple[str, Result | None]:
        if not self._started:
            return "not started", None
        return "closed" if self._is_closed else "running", self.result()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    @property
    def multicast(self) -> Multicast:
        """The network, its source and its sinks, with the changes that commands have made."""
        return self._wiring.multicast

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
        self._plan, self._options = self._make_plan(options), options
        self._planned_for = self.multicast

    def start(self) -> None:
        """Start the nodes. Returns once they all listen and the faults of `start` are given."""
        if self._started:
            raise RunError("an overlay starts only once")
        folder = files.claim(self._out, self.multicast.network.name)
        with contextlib.ExitStack() as cleanup:
            cleanup.callback(files.release_if_unused, folder)
            # A command from outside would land at a moment of virtual time that chance picks.
            if control := None if self.virtual else RunControl(folder, self._obey_remotely):
                cleanup.callback(control.close)
            cleanup.callback(files.remove_staged, folder)
            placement, pipes = self._place(folder)
            setup = replace(self._setup, pipes=pipes)
            run = Run(self._wiring, setup, folder, placement, self._clock, self._schedule)
            self._started = Orders(run, self._wiring.tuning.timeout_s)
            cleanup.callback(run.close)
            cleanup.callback(self._outages.stop)
            cleanup.callback(self._schedule.stop)
            cleanup.callback(self._started.close)
            run.start(self._plan)
            run.fleet.follow(self._schedule)
            if control:
                control.start()
            self._cleanup = cleanup.pop_all()

    def close(self) -> None:
        """Stop the nodes and finish the run's folder. `result` and `events` still work."""
        self._cleanup.close()
        self._is_closed = self._started is not None

    def optimize(self, *, wait: bool = True, **options: Unpack[SearchOptions]) -> Result:
        """Search for a code and install it. With no options, those of the last `plan` hold."""
        if options:
            self.plan(**options)
        self._orders.optimize(self._fresh_plan())
        return self.wait() if wait else self.result()

    def send(self, content: _Path | bytes | int, *, wait: bool = True) -> Result:
        """Multicast a file, a folder, bytes, or so many random bytes. `"-"` sends the `stream`."""
        sinks = len(self.multicast.sinks)
        if self.virtual and self.unpaced:
            note(UNPACED)
        if is_number(content):
            size = check.count(content, "the number of bytes")
            check_disk(self.folder, size, sinks)
            self._orders.transmit({"bytes": size, "seed": self.seed}, self._first_plan())
        elif isinstance(content, bytes | bytearray | memoryview):
            check_disk(self.folder, memoryview(content).nbytes, sinks + 1)
            with files.staged(self.folder, bytes(content), self._clock.unix_ns()) as path:
                self._orders.transmit(
                    {"file": os.fspath(path), "name": "data.bin"}, self._first_plan()
                )
        elif not isinstance(content, str) or content != "-":
            given = check.path(content, "what is sent", "a path, bytes or a number of bytes")
            path, name = sendable_path(given), name_to_send(given)
            files.check_outside(self.folder, given)
            check_disk(self.folder, size_to_send(given), sinks)
            self._orders.transmit({"file": os.fspath(path), "name": name}, self._first_plan())
        elif self._stream_unread:
            self._orders.transmit({}, self._first_plan())
            self._stream_unread = False
        else:
            raise InputError("there is no stream to send: give `stream`, and send it once")
        return self.wait() if wait else self.result()

    def send_stream(
        self, rate: str | float, for_s: float = DEFAULT_STREAM_S, *, wait: bool = True
    ) -> Result:
        """Multicast a live stream at `rate`, such as "2Mbit". The result gives its delays."""
        if self._cluster:
            raise InputError("a stream is timed by one clock, so it cannot run on a cluster")
        self._orders.send_stream(StreamOrder.of(rate, for_s), self._first_plan())
        return self.wait() if wait else self.result()

    def open_gateway(self, port: int = 0, *, lag_s: float | None = None) -> int:
        """Multicast the datagrams that reach a loopback port, which this returns.

        One that has waited there for `lag_s` is dropped.
        """
        self._check_streams()
        lag_s = None if lag_s is None else check.number(lag_s, "lag_s", "seconds")
        return self._orders.open_gateway(
            (LOOPBACK, check.port(port, least=0)), lag_s, self._first_plan()
        )

    def close_gateway(self) -> Result:
        """Take no more datagrams, and wait until the sinks have handed out the rest."""
        self._orders.close_gateway()
        return self.wait()

    def wait(self, *, search_s: float | None = None) -> Result:
        """Wait until no transfer and no search runs. RunError names the sinks that fell short.

        With `search_s`, a search is waited for at most that long, and only until a link changes.
        """
        if search_s not in (None, math.inf):
            search_s = check.number(search_s, "search_s", "seconds")
        shortfall = self._orders.wait(search_s)
        if not self._orders.closed:
            self._run.diagnose()
        self._run.write_result()
        if shortfall:
            raise RunError(shortfall)
        return self.result()

    def wait_for_sinks(self) -> None:
        """Wait, up to the timeout, until no sink is cut off. RunError names those that are."""
        self._orders.wait_for_sinks()

    def wait_for_quit(self) -> None:
        """Wait until someone gives the command `quit`."""
        if self.virtual:
            raise InputError("nobody else can command a virtual overlay; use wait or sleep")
        self._orders.wait_for_quit()

    def sleep(self, seconds: float) -> None:
        """Let so much of the overlay's time pass."""
        self._orders.sleep(check.number(seconds, "seconds", "seconds"))

    def command(self, text: str) -> dict[str, Any]:
        """Give a console command, such as `loss z w 10%`. Searches and transfers only begin."""
        return self._obey_remotely(check.of_kind(text, str, "a command", "text"), Path(), False)

    def down(self, a: str, b: str, link: int | None = None, *, oneway: bool = False) -> None:
        """Cut the links between two nodes, or only the `link`-th from `a` to `b`."""
        self.command(self._link_command("down", a, b, link, oneway))

    def up(self, a: str, b: str, link: int | None = None, *, oneway: bool = False) -> None:
        """Restore what `down` cut."""
        self.command(self._link_command("up", a, b, link, oneway))

    def add(self, a: str, b: str) -> None:
        """Add a unit link from `a` to `b`. A node that does not exist is started."""
        self.command(shlex.join(["add", object_name(a), object_name(b)]))

    def remove(self, a: str, b: str, link: int | None = None, *, oneway: bool = False) -> None:
        """Remove the links between two nodes for good, once no code needs them."""
        self.command(self._link_command("remove", a, b, link, oneway))

    def join(self, node: str) -> None:
        """Make `node` a sink. It also gets the transfer in progress."""
        self.command(shlex.join(["join", object_name(node)]))

    def leave(self, sink: str) -> None:
        """Stop serving `sink`, and do not wait for it."""
        self.command(shlex.join(["leave", object_name(sink)]))

    def events(self, *, follow: bool = False) -> Iterator[Event]:
        """The run's events from its start. With `follow`, also each new one until it stops."""
        return self._orders.follow() if follow else self._run.journal.read()

    def wait_for(self, kind: str, *, timeout_s: float | None = None, **fields: object) -> Event:
        """The run's first event of that `kind` and with those `fields`, once there is one."""
        limit_s = math.inf if timeout_s is None else check.number(timeout_s, "timeout_s", "seconds")
        return self._orders.wait_for(fields | {"event": kind}, limit_s)

    def result(self) -> Result:
        """The content of `result.json`, as of now."""
        return Result(self._run.result(), self.multicast.network)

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
                "spare": ledger.spare,
                "spare_wanted": ledger.spare_wanted,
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

    def processes(self) -> list[dict[str, Any]]:
        """Each node's role, state, pid, port and blocks."""
        self._refresh(self._run.processes)
        return readings.describe_nodes(self.multicast, self._run.processes)

    def packets(self, link: int, count: int = 20, *, brief: bool = False) -> list[str]:
        """The latest traced packets of the link with that id, a line each; `brief` skips probes."""
        trace, link, count = self._run.trace, check.count(link, "link"), check.count(count, "count")
        return trace.latest(link, count, brief) if trace else []

    @property
    def _orders(self) -> Orders:
        if not self._started:
            raise RunError("the overlay has not been started; use it in a `with` block")
        return self._started

    @property
    def _run(self) -> Run:
        return self._orders.run

    def _make_plan(self, options: SearchOptions) -> SearchPlan:
        options, tuning = self._usual | options, self._wiring.tuning
        first = self._wiring.first_multicast
        plan = make_plan(self.multicast, self.seed, options, self._rate_is_given, tuning, first)
        if not self._cluster:
            check_machine(self.multicast, plan.order.settings.population, self.virtual)
        return plan

    def _fresh_plan(self) -> SearchPlan:
        """The plan, made again if it was made for other links or sinks than there are now."""
        if self._planned_for is not self.multicast:
            self.plan(**self._options)
        return self._plan

    def _first_plan(self) -> SearchPlan:
        """The plan that goes with a transfer. It matters only if no search was ever ordered."""
        return self._plan if self._run.orders else self._fresh_plan()

    def _place(self, folder: Path) -> tuple[Placement, dict[str, int]]:
        """Each node's host, and the descriptors by which that knows the streams."""
        nodes = self.multicast.network.nodes
        if isinstance(self._clock, VirtualClock):
            return dict.fromkeys(nodes, VirtualHost(self._clock, self.seed)), {}
        if self._cluster:
            return self._cluster.place(self.multicast, folder), {}
        return place_here(nodes, self._streams)

    def _check_streams(self) -> None:
        if self.virtual:
            raise InputError("pipes and the gateway need real time, which a virtual run lacks")
        if self._cluster:
            raise InputError("pipes and the gateway work on one machine, not on a cluster")

    def _link_command(self, verb: str, a: object, b: object, link: int | None, oneway: bool) -> str:
        network = self.multicast.network
        ends = ["*" if end == "*" else resolve_node(network, end) for end in (a, b)]
        narrowing = [f"link={link}"] * (link is not None) + ["oneway"] * bool(oneway)
        return shlex.join([verb, *ends, *narrowing])

    def _sink(self, name: object) -> str:
        if (node := resolve_node(self.multicast.network, name)) not in self.multicast.sinks:
            raise InputError(f"{name!r} is not a sink")
        return node

    def _refresh(self, nodes: Iterable[str]) -> None:
        if not self._orders.closed:
            self._run.supervisor.refresh(nodes)

    def _proceed(self) -> None:
        self._run.fleet.proceed()

    def _give_outage(self, text: str) -> None:
        with contextlib.suppress(InputError):  # The cable has been removed from the network.
            command = parse_command(text, self.multicast)
            if not self._orders.closed:
                self._give_fault(Fault("seconds", 0, command, text))

    def _give_fault(self, fault: Fault) -> None:
        journal = self._run.journal
        try:
            try:
                self._obey(self._wiring.command_of(fault))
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
            self._orders.check_going()
        reply: dict[str, Any] = {"command": command.text}
        if verb in MEMBER_VERBS:
            return reply | run.change_members(command)
        run.journal.write(command.as_event())
        if verb in (*LINK_VERBS, *NODE_VERBS):
            reply |= run.obey(command)
        elif verb == "outages":
            links = self.multicast.network.links
            self._outages.set([links[each] for each in command.links], command.options)
        elif verb == "optimize":
            options = amended(self._options, command.options)
            self._orders.optimize(
                self._make_plan(options) if command.options else self._fresh_plan()
            )
        elif command.content is not None:
            self.send(command.content, wait=False)
        elif verb == "status":
            reply["status"] = self.status()
        elif verb == "code":
            result = self.result()
            reply |= {key: result[key] for key in ("rate", "spare", "sinks", "code")}
        elif verb == "links":
            reply["links"] = self.links()
        elif verb == "nodes":
            reply["nodes"] = self.processes()
        else:
            self._orders.quit()
        return reply


def _listed_faults(faults: object) -> list[Fault | str]:
    """Users give faults as text. A sweep has already parsed those that name a file."""
    listed = faults if isinstance(faults, list) else check.texts(faults, "faults")
    return [
        each if isinstance(each, Fault) else check.of_kind(each, str, "each of faults", "text")
        for each in listed
    ]
