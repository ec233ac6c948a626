"""Trials of the simulator, in which nodes also get forged messages from their neighbours.

A forgery is handed to a node just as its link would hand over an authentic message. One that makes
sense may well spoil the transfer, so the trial's own verdict does not count. What counts is that no
node raises an exception, spins, or sends for ever.
"""

import contextlib
import functools
import random
import signal
import tempfile
import traceback
import warnings
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

from launcher.simulator.trial import run_trial
from launcher.simulator.world import World
from ncnode.content.paths import open_store
from ncnode.model.errors import ProtocolError
from ncnode.protocol.node import Node
from ncnode.search.settings import OBJECTIVES
from ncnode.wire.envelope import unwrap
from tests.fuzzer.forger import Forger

BURST = 300
"""The most forgeries in a row. Three times as many may stand in for one kind of message."""
ATTACK_S, AFTERMATH_S = 12, 8
"""Forgeries come for the first of these virtual times. The trial is cut off after the second."""
MOST_MESSAGES = 100_000
MOST_IDLE_POLLS = 20_000
"""No sound trial comes near these counts of messages since a forgery, and of idle polls."""
MOST_CPU_S = 10
"""The limit on one call into a node."""


class HangError(Exception):
    """A node spins, or the nodes never stop sending."""


class TrialOver(BaseException):
    """A spoilt trial would wait for minutes of virtual time, in which nothing new happens."""


@dataclass
class Tally:
    forged: int = 0
    refused: int = 0
    targets: Counter = field(default_factory=Counter)
    """How many forgeries stood in for each kind of message."""
    failures: dict = field(default_factory=dict)
    """The first trial that failed in each place, with its traceback."""


def run_campaign(messages, first_seed=0, burst=BURST, on_trial=lambda seed, tally: None):
    """Run trials, with one seed after another, until nodes have been given so many forgeries."""
    tally, seed = Tally(), first_seed
    while tally.forged < messages:
        attack_trial(seed, tally, burst)
        on_trial(seed, tally)
        seed += 1
    return tally


def attack_trial(seed, tally, burst=BURST):
    attack = Attack(seed, tally, burst)
    try:
        with tempfile.TemporaryDirectory() as folder, attack.in_place(Path(folder)):
            run_trial(seed)
    except TrialOver:
        pass
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        # The launcher trusts its nodes, so what they were told may upset it. That is no failure.
        if isinstance(error, HangError) or is_in_a_node(frames):
            place = (
                f"{type(error).__name__} at {Path(frames[-1].filename).name}:{frames[-1].lineno}"
            )
            text = "".join(traceback.format_exception(error))
            tally.failures.setdefault(place, f"seed {seed}\n{text}")


def is_in_a_node(frames):
    """Whether the frames lead into a node, and not on into the launcher that it reports to."""
    for frame in reversed(frames):
        if frame.filename.endswith("ncnode/protocol/node.py"):
            return True
        if frame.filename.endswith("launcher/hosts/virtual/host.py"):
            return False
    return False


class Attack:
    """The forgeries of one trial. It aims at a few kinds of message, to reach late stages too."""

    def __init__(self, seed, tally, burst):
        self.rng = rng = random.Random(f"forgeries {seed}")
        self.forger, self.tally, self.burst = Forger(rng), tally, burst
        self.messages, self.idle_polls, self.spent = 0, 0, Counter()
        breadth = rng.choice((0.1, 0.2, 0.5))
        self.chance_for = functools.cache(
            lambda kind: rng.choice((0.1, 0.5, 1)) * (rng.random() < breadth)
        )

    @contextlib.contextmanager
    def in_place(self, folder):
        """Have every node take the forgeries, and have the sinks write real files."""
        start, take, poll = Node.__init__, Node.on_message, Node.poll
        optimize, rng = World.optimize, self.rng

        def start_with_files(node, *arguments, **options):
            if options.get("open_store"):
                options["open_store"] = lambda name, _, *kept: open_store(folder, name, *kept)
            start(node, *arguments, **options)

        def take_with_forgeries(node, link, encoded, now):
            self.strike(node, link, encoded, now, lambda *forged: take(node, *forged, now))
            return take(node, link, encoded, now)

        def poll_under_watch(node, now):
            deadline = poll(node, now)
            self.watch(now, is_idle=deadline <= now)
            return deadline

        def optimize_in_more_ways(world, **options):
            priced = {"subgraph": "priced"} if rng.random() < 0.3 else {}
            may_route = not (priced or options.get("spare") or options.get("subgraph"))
            if may_route and rng.random() < 0.2:
                options["search"] = "routing"
            optimize(world, **{"minimize": rng.choice(OBJECTIVES)} | priced | options)

        with (
            mock.patch.object(Node, "__init__", start_with_files),
            mock.patch.object(Node, "on_message", take_with_forgeries),
            mock.patch.object(Node, "poll", poll_under_watch),
            mock.patch.object(World, "optimize", optimize_in_more_ways),
            warnings.catch_warnings(action="ignore"),
            cpu_alarm(),
        ):
            yield

    def watch(self, now, is_idle):
        """Take note that a node has been polled."""
        signal.setitimer(signal.ITIMER_VIRTUAL, MOST_CPU_S)
        self.idle_polls += is_idle
        if self.idle_polls > MOST_IDLE_POLLS:
            raise HangError("a node keeps asking to be polled at once")
        if now > ATTACK_S + AFTERMATH_S:
            raise TrialOver

    def strike(self, node, link, encoded, now, take):
        """Perhaps hand `node` some forgeries, ahead of the real message in `encoded`."""
        rng, tally = self.rng, self.tally
        self.messages, self.idle_polls = self.messages + 1, 0
        if self.messages > MOST_MESSAGES:
            raise HangError(f"the nodes go on sending, such as {encoded[:60]}")
        try:
            envelope = unwrap(encoded)
        except ProtocolError:
            return  # A neighbour has passed on the sum of a forged number.
        self.forger.study(message := envelope.message)
        kind = type(message).__name__, getattr(message, "kind", getattr(message, "action", None))
        if now > ATTACK_S or rng.random() >= self.chance_for(kind):
            return
        count = rng.choice((1, 3, self.burst // 10, self.burst))
        for _ in range(min(count, 3 * self.burst - self.spent[kind])):
            arrival = rng.choice(node.config.links).id if rng.random() < 0.1 else link
            self.spent[kind] += 1
            self.messages = 0
            tally.forged += 1
            tally.targets[kind[0]] += 1
            tally.refused += take(arrival, self.forger.forge(*envelope)) is not None


@contextlib.contextmanager
def cpu_alarm():
    """Raise HangError when the timer of this process's own CPU time runs out."""

    def ring(*_):
        raise HangError(f"a node has spun for {MOST_CPU_S} s of CPU time")

    before = signal.signal(signal.SIGVTALRM, ring)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
