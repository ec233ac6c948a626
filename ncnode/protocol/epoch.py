"""One node's part in one epoch: which links take part, and the waves on them.

An epoch is one set of live links. Its first roll call finds them, and any change to them raises an
alarm, upon which the source opens the next. The codes that an epoch installs outlive it.
"""

from collections.abc import Callable, Iterable
from typing import Protocol

from ncnode.graph.cables import own_cables
from ncnode.graph.units import link_of
from ncnode.link.links import Links
from ncnode.model.config import NodeConfig
from ncnode.model.errors import ProtocolError
from ncnode.model.site import LocalCode, Site
from ncnode.pricing import Place, Pricer
from ncnode.pricing.messages import PricingMessage
from ncnode.protocol.phases import Cue, Phase, after
from ncnode.protocol.roll_call import RollCall
from ncnode.search import Follower, Leader
from ncnode.search.messages import WaveMessage
from ncnode.speeds.gauge import Gauge
from ncnode.wire.messages import (
    Activity,
    Alarm,
    Assign,
    Echo,
    EpochMessage,
    HeldCode,
    Loss,
    Open,
    Posting,
    Send,
    Sighting,
)

_EARLY_MESSAGES_PER_LINK = 64


class EpochHost(Protocol):
    """The node that an epoch runs in."""

    config: NodeConfig
    links: Links

    def live_links(self) -> Iterable[int]: ...
    def act_as_sink(self, is_wanted: bool) -> None: ...
    def losses(self) -> tuple[Loss, ...]: ...
    def held_codes(self) -> tuple[HeldCode, ...]: ...
    def activity(self) -> Activity: ...
    def install(self, code: LocalCode) -> object: ...


class Epoch:
    """At the source, `to_source` takes the alarms and the sum of each roll call."""

    def __init__(
        self,
        number: int,
        host: EpochHost,
        send: Send,
        to_source: Callable[[Echo | Alarm], None] | None = None,
    ) -> None:
        self.number = number
        self.send = send
        self.phase = Phase.OUTSIDE
        self.site: Site | None = None
        self.waves: Follower | Leader | None = None
        self.pricer: Pricer | None = None
        self.gauge: Gauge | None = None
        self._host = host
        self._config = host.config
        self._to_source = to_source
        self._calls: dict[int, RollCall] = {}
        """The first roll call, and the latest."""
        self._survey: RollCall | None = None
        """The epoch's first survey. Assign goes down its tree: a later one may be unfinished."""
        self.outputs: list[int] = []
        """The outgoing links that were live when the epoch opened."""
        self._is_sink = False
        self._has_alarmed = False
        self._early: list[tuple[int, WaveMessage]] = []

    @property
    def lists_this_node(self) -> bool:
        """Whether the source named this node as one of its sinks."""
        return 0 in self._calls and self._config.name in self._calls[0].opening.sinks

    def handle(self, link: int | None, message: EpochMessage) -> None:
        """Act on a message from `link`. The source starts each one with no link."""
        match message:
            case Open():
                self._on_open(link, message)
            case Echo() if link is not None and message.call in self._calls:
                self._calls[message.call].take(link, message)
            case Echo():
                raise ProtocolError("an Echo that answers no Open")
            case Assign():
                self._on_assign(message)
            case Alarm():
                self.raise_alarm(message)

    def handle_wave(self, link: int, message: WaveMessage) -> None:
        if not self.waves:
            self.permit_all_turns()
            self.take_priced_turns()
        if self.waves:
            self.waves.handle(link, message)
        elif len(self._early) < _EARLY_MESSAGES_PER_LINK * len(self._config.links):
            self._early.append((link, message))
        else:
            raise ProtocolError("waves keep coming, and no turns")

    def handle_pricing(self, link: int, message: PricingMessage) -> None:
        self.phase = after(self.phase, Cue.PRICING)
        self.pricer = self.pricer or Pricer(self.place(), self.send)
        self.pricer.handle(link, message)

    def place(self) -> Place:
        """What this node brings to pricing, once the first roll call is over."""
        first, peers = self._calls[0], {link.id: link.peer for link in self._config.links}
        live = {link: peers[link] for link in (*first.inputs, *self.outputs) if link in peers}
        children = tuple(link for link in self.outputs if first.echoes[link].child)
        return Place(self._config.name, live, self._costs(self.outputs), children)

    def take_priced_turns(self) -> None:
        """Take part with the turns that pricing has agreed on, if it has."""
        if self.pricer and self.pricer.outcome:
            inputs, turns = self.pricer.outcome
            self.phase = after(self.phase, Cue.POSTED)
            self._take_part(Posting(self._config.name, inputs, tuple(turns.items())))

    def permit_all_turns(self) -> None:
        """Take part with every link that leads to a sink, unless turns are to be assigned."""
        self.phase = after(self.phase, Cue.WAVE)
        if self.phase is Phase.SEARCHING:
            first = self._calls[0]
            inputs = tuple(sorted(first.inputs))
            turns = tuple((link, inputs) for link in self.outputs if first.echoes[link].useful)
            self._take_part(Posting(self._config.name, inputs, turns))

    def raise_alarm(self, alarm: Alarm) -> None:
        """Ask for a new epoch. Once is enough, since that epoch looks at every link afresh.

        The alarm takes every way back, since the same fault may have cut the tree as well.
        """
        if self.phase is Phase.OUTSIDE or self._has_alarmed:
            return
        self._has_alarmed = True
        for link in self._calls[0].inputs:
            self.send(link, alarm)
        if self._to_source:
            self._to_source(alarm)

    def _on_open(self, link: int | None, opening: Open) -> None:
        call = self._calls.get(opening.call)
        if call and link is not None:
            if link in call.inputs:
                # Only a node that has restarted, and is in this epoch again, opens a link twice.
                self.send(link, Echo(False, call=opening.call, latest=self.number))
            else:
                call.join(link)
                self._alarm_if_new(link)
            return
        if not opening.call:
            self.phase = after(self.phase, Cue.OPEN)
            self.outputs = sorted(self._host.live_links())
            self._is_sink = self._config.is_sink and self._config.name in opening.sinks
            self._host.act_as_sink(self._is_sink)
        elif self.phase is Phase.OUTSIDE:
            raise ProtocolError("a roll call in an epoch that was never opened")
        call = RollCall(opening, link, self._own_echo(opening), self.send, self._on_echoed)
        self._calls = {0: self._calls.get(0, call), opening.call: call}
        if opening.survey and not self._survey:
            self._survey = call
        if opening.gauging.is_asked:
            links = self._host.links
            self.gauge = Gauge(opening.gauging, self.outputs, links, self.send, call.add_readings)
        call.start(self.outputs)

    def _alarm_if_new(self, link: int) -> None:
        """An incoming link that was added after the epoch opened is missing from its survey."""
        if all(each.id != link for each in self._config.links):
            tail = next(each.peer for each in self._host.config.links if each.id == link)
            self.raise_alarm(Alarm(link, tail, self._config.name, "up", 0.0))

    def _own_echo(self, opening: Open) -> Echo:
        config, host = self._config, self._host
        incoming = tuple(each.id for each in config.links if not each.outgoing)
        costs = tuple(self._costs(self.outputs).values()) if opening.survey else ()
        costs = () if {*costs} == {1} else costs
        rates = self._configured_rates() if opening.survey else ()
        sighting = Sighting(config.name, incoming, tuple(self.outputs), costs, rates)
        return Echo(
            child=True,
            sinks=(config.name,) * self._is_sink,
            sightings=(sighting._replace(codes=host.held_codes()),) if opening.survey else (),
            call=opening.call,
            useful=self._is_sink,
            losses=host.losses(),
            activity=host.activity(),
        )

    def _configured_rates(self) -> tuple[float, ...]:
        links = self._host.links
        rates = [links.bytes_per_s(at) if links.is_limited(at) else 0.0 for at in self.outputs]
        return tuple(rates) if any(rates) else ()

    def _on_echoed(self, total: Echo) -> None:
        if not total.call:
            is_assigned = self._calls[0].opening.assigned
            self.phase = after(self.phase, Cue.SURVEYED if is_assigned else Cue.ECHOED)
        if self._to_source:
            self._to_source(total)

    def _on_assign(self, assign: Assign) -> None:
        own = next((each for each in assign.postings if each.node == self._config.name), None)
        self.phase = after(self.phase, Cue.POSTED if own else Cue.PASSED_OVER)
        for link, echo in self._survey.echoes.items() if self._survey else ():
            subtree = {sighting.node for sighting in echo.sightings}
            if below := tuple(each for each in assign.postings if each.node in subtree):
                self.send(link, Assign(below))
        if own:
            self._take_part(own)
        early, self._early = self._early, []
        for link, message in early:
            self.handle_wave(link, message)

    def _take_part(self, posting: Posting) -> None:
        config, turns = self._config, dict(posting.turns)
        inputs, outputs = {*map(link_of, posting.inputs)}, {*map(link_of, turns)}
        if not (inputs <= {*self._calls[0].inputs} and outputs <= {*self.outputs}):
            raise ProtocolError("an Assign names links that are not live here")
        coding_costs = {link.id: link.coding_cost for link in config.links}
        costs = {unit: coding_costs[link_of(unit)] for unit in turns}
        is_source, is_sink = config.source is not None, self._is_sink and not posting.relays_only
        self.site = Site(
            config.name,
            is_source,
            is_sink,
            posting.inputs,
            turns,
            costs,
            self._costs(turns),
            own_cables(config),
        )
        if not is_source:
            self.waves = Follower(self.site, self.send, self._install)

    def _costs(self, links: Iterable[int]) -> dict[int, float]:
        costs = {link.id: float(link.cost) for link in self._config.links}
        return {link: costs[link_of(link)] for link in links}

    def _install(self, code: LocalCode) -> None:
        self._host.install(code)
