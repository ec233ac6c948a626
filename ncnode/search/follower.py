"""Every node but the source: waits link by link, and hands each junction's work to the Step.

Waves never overlap. An input reports only after every output that it feeds has, so when the
source has all its reports, every link has carried its pilot and its report.
"""

from collections.abc import Callable

from ncnode.model.site import LocalCode, Site
from ncnode.search.anneal import Anneal
from ncnode.search.census import Count, Measure, Number, Tally
from ncnode.search.ga import Breed
from ncnode.search.install import Draw, Install
from ncnode.search.messages import (
    ELEMENT,
    KEEP_NONE,
    Fitness,
    Kind,
    Optimize,
    Pilot,
    WaveMessage,
)
from ncnode.search.share import Junction, Share, junctions
from ncnode.search.steps import Answer, Step, merge
from ncnode.search.sweep import Sweep


class Follower:
    """A relay's or a sink's part in the waves of one epoch."""

    def __init__(
        self,
        site: Site,
        send: Callable[[int, WaveMessage], None],
        install: Callable[[LocalCode], None],
    ) -> None:
        self._site = site
        self._send = send
        self._install = install
        self._junctions = junctions(site)
        self._fed_by = {
            link: [each for each in self._junctions if link in each.inputs] for link in site.inputs
        }
        self._feeding = {link: each for each in self._junctions for link in each.outputs}
        self._signal: Optimize | None = None
        self._signalled: set[int] = set()
        self._share: Share | None = None
        self._steps: dict[int, Step] = {}
        self._step: Step
        """That of the wave in flight, or else of the last."""

        self._first: Pilot | None = None
        """The first pilot of the wave in flight."""
        self._shape: tuple[object, ...] = ()
        """What all its pilots have in common."""
        self._answer: Answer
        self._pilots: dict[int, Pilot] = {}
        self._reports: dict[int, Fitness] = {}
        self._replies: dict[int, dict[int, Fitness]] = {}
        """For an input that feeds several junctions, what each has reported so far."""
        self._links_due = [len(each.inputs) + len(each.outputs) for each in self._junctions]
        self._due: list[int] = []
        """The messages that each junction still awaits: pilots first, then reports."""
        self._junctions_due = 0

    def handle(self, link: int, message: WaveMessage) -> None:
        """Take a message from a neighbour. Raises ValueError if it makes no sense."""
        if isinstance(message, Pilot):
            self._handle_pilot(link, message)
        elif isinstance(message, Fitness):
            self._handle_report(link, message)
        else:
            self._handle_signal(link, message)

    @property
    def awaited(self) -> int:
        """At least this many pilots or reports must come before this node sends either."""
        fewest = len(self._fed_by) + len(self._feeding)
        dues = self._links_due if self._first is None else self._due
        for junction in self._junctions:
            due, reports = dues[junction.index], len(junction.outputs)
            if due:
                fewest = min(fewest, due - reports if due > reports else due)
        return fewest

    def blocks(self) -> list[dict[str, object]]:
        """For each outgoing link with a choice, the inputs that the best candidate gives it."""
        if (share := self._share) is None:
            return []
        views: list[dict[str, object]] = []
        for block, link in enumerate(share.links):
            feeders, active = self._site.turns[link], share.best[share.blocks.span(block)]
            inputs = [feeders[place] for place in active.nonzero()[0]]
            views.append({"link": link, "feeders": list(feeders), "inputs": inputs})
        return views

    def _handle_signal(self, link: int, signal: Optimize) -> None:
        if link not in self._fed_by or link in self._signalled:
            raise ValueError(f"an optimize signal out of place on link {link}")
        if self._signal is None:
            settings, self._signal = signal.settings(), signal
            for output in self._feeding:
                self._send(output, signal)
            self._share = Share(self._site, self._junctions, settings)
            self._steps = _steps(self._share, self._install)
            self._step = Step(self._share)
        elif signal != self._signal:
            raise ValueError("two optimize signals differ")
        self._signalled.add(link)

    def _handle_pilot(self, link: int, pilot: Pilot) -> None:
        if link not in self._signalled or link in self._pilots:
            raise ValueError(f"a pilot out of place on link {link}")
        if self._first is None:
            self._begin(pilot)
        elif self._shape_of(pilot) != self._shape:
            raise ValueError(f"the pilot on link {link} is not of this wave")
        self._pilots[link] = pilot
        for junction in self._fed_by[link]:
            self._due[junction.index] -= 1
            if self._due[junction.index] == len(junction.outputs):
                self._fire(junction)

    def _shape_of(self, pilot: Pilot) -> tuple[object, ...]:
        coordination = pilot.coordination
        return pilot[:5], len(pilot.vectors), len(coordination), coordination[self._step.common]

    def _begin(self, pilot: Pilot) -> None:
        assert self._signal is not None
        step = self._steps.get(pilot.kind)
        if step is None or not 1 <= pilot.rate <= self._signal.rate:
            raise ValueError(f"a pilot of kind {pilot.kind} and rate {pilot.rate}")
        if len(pilot.vectors) % (ELEMENT.itemsize * pilot.rate):
            raise ValueError("a pilot that ends in part of a vector")
        if pilot.keep != KEEP_NONE:
            if not 0 <= pilot.keep < self._step.candidates:
                raise ValueError(f"the last wave had no candidate {pilot.keep}")
            self._step.keep(pilot.keep)
        try:
            step.begin(pilot)
        except ValueError:
            step.candidates = 0
            raise
        self._step, self._first = step, pilot
        self._shape, self._answer = self._shape_of(pilot), Answer(pilot, step.detail_size)
        self._due = self._links_due.copy()
        self._junctions_due = len(self._junctions)

    def _fire(self, junction: Junction) -> None:
        pilots = self._step.forward(junction, [self._pilots[link] for link in junction.inputs])
        for link, pilot in zip(junction.outputs, pilots, strict=True):
            self._send(link, pilot)
        if not junction.outputs:
            self._reply(junction)

    def _handle_report(self, link: int, report: Fitness) -> None:
        junction = self._feeding.get(link)
        if (
            junction is None
            or self._first is None
            or self._due[junction.index] > len(junction.outputs)
            or link in self._reports
        ):
            raise ValueError(f"a fitness vector out of place on link {link}")
        self._answer.check(report)
        self._reports[link] = report
        self._due[junction.index] -= 1
        if not self._due[junction.index]:
            self._reply(junction)

    def _reply(self, junction: Junction) -> None:
        reports = [self._reports[link] for link in junction.outputs]
        replies = dict(zip(junction.inputs, self._step.backward(junction, reports), strict=True))
        # The input whose pilot came last lies deepest, so its report has the longest way to go.
        deepest_first = filter(replies.__contains__, reversed(self._pilots))
        self._junctions_due -= 1
        if not self._junctions_due:
            self._step.end()
            self._first, self._pilots, self._reports = None, {}, {}
        for link in deepest_first:
            if len(fed := self._fed_by[link]) == 1:
                self._send(link, replies[link])
                continue
            parts = self._replies.setdefault(link, {})
            parts[junction.index] = replies[link]
            if len(parts) == len(fed):
                del self._replies[link]
                self._send(link, merge([parts[each.index] for each in fed]))


def _steps(share: Share, install: Callable[[LocalCode], None]) -> dict[int, Step]:
    tally, draw = Tally(share), Draw(share)
    numbers = Number(share, tally)
    steps: dict[int, Step] = {
        Kind.MEASURE: Measure(share, tally),
        Kind.COUNT: Count(share, tally),
        Kind.NUMBER: numbers,
        Kind.SWEEP: Sweep(share, numbers),
        Kind.DRAW: draw,
        Kind.INSTALL: Install(share, draw, install),
    }
    if share.settings.search == "ga":
        steps[Kind.GA] = Breed(share)
    if share.settings.search == "anneal":
        steps[Kind.ANNEAL] = Anneal(share, numbers)
    return steps
