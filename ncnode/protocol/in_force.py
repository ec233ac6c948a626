"""The source's record of the code in force: what it is, and how much of it still works."""

from ncnode.graph import Topology
from ncnode.graph.cables import pair_cables, strand
from ncnode.graph.units import link_of
from ncnode.model import events
from ncnode.model.site import SEARCHED, Code
from ncnode.protocol.lead import Home, Lead
from ncnode.protocol.stopgap import WholeCode
from ncnode.protocol.survey import Survey, Terrain
from ncnode.search import Installed
from ncnode.transfer.feed import Feed
from ncnode.transfer.relay import Relay
from ncnode.wire.messages import Loss


class InForce:
    """Hands each new code to the feed, and reports it. A code that is given up stays on record."""

    def __init__(self, home: Home, feed: Feed) -> None:
        self.id = 0, 0
        self.code: Code = {}
        """Its links and their inputs. Those of a searched code are learnt from the next survey."""
        self.coding_links = 0
        self.unit_bps: float | None = None
        """The speed of a unit in the terrain from which the next code comes."""
        self._home = home
        self._feed = feed
        self._built_on: Topology = {}
        """The links from which a stopgap was built. For a searched code there are none."""
        self._first_spare = self._told_spare = 0

    @property
    def spare(self) -> int:
        """How many more paths every sink could lose now."""
        relay = self._feed.relay
        return max(self._first_spare - len(relay.lost), 0) if relay else 0

    def falls_short(self, terrain: Terrain | None) -> bool:
        """Whether the code gives less than `terrain` asks. With no terrain, any code will do."""
        if not terrain:
            return not self._feed.relay
        return self._lags(terrain, terrain.sinks, terrain.rate, terrain.spare)

    def is_outdone_by(self, whole: WholeCode, terrain: Terrain) -> bool:
        return self._lags(terrain, tuple(whole.sinks), whole.rate, whole.spare)

    def codes_more_than(self, whole: WholeCode) -> bool:
        """Whether `whole` does as much with fewer coding links."""
        relay = self._feed.relay
        is_as_good = not relay or (whole.rate, whole.spare) >= (relay.code.rate, self.spare)
        return is_as_good and whole.coding_links < self.coding_links

    def take_survey(self, survey: Survey) -> None:
        """Learn a searched code from the nodes, or which links of a stopgap have failed."""
        held = survey.codes.get(self.id, {})
        if not self._built_on:
            self.code = {link: inputs for part in held.values() for link, inputs in part}
            return
        # A node reports its own failed links, unless the stopgap has yet to reach it. The links of
        # a node that is cut off are no further loss, since the cut before them is counted.
        unaware = {head for _, head in survey.links.values()} - held.keys()
        cables = pair_cables(self._built_on)
        self._feed.lose(
            Loss(*self.id, strand(link, cables))
            for link in self.code
            if link_of(link) not in survey.links and self._built_on[link][0] in unaware
        )

    def tell_spare(self) -> None:
        """Report the spare, if failures have used up some of it."""
        if self.spare != self._told_spare:
            self._told_spare = self.spare
            self._home.report(events.SpareChanged(*self.id, self.spare))

    def use_searched(self, lead: Lead, installed: Installed, now: float) -> None:
        """A spare that does not hold under every cut is counted as one less."""
        assert lead.terrain
        self._built_on, self.coding_links = {}, installed.coding_links
        self.unit_bps = lead.terrain.unit_bps
        self._first_spare = installed.code.spare - bool(installed.exposed)
        self.code, relay = {}, self._home.install(installed.code)
        self._use(lead, relay, lead.terrain.sinks, installed.links, now)

    def use_stopgap(self, lead: Lead, number: int, whole: WholeCode, now: float) -> None:
        home = self._home
        stopgap = whole.as_stopgap(number)
        relay = home.carrier.install_stopgap(lead.epoch, stopgap, whole.parts[home.config.name])
        home.report(events.CodePart.of(lead.epoch, number, whole.outputs))
        self._built_on, self.coding_links = whole.links, whole.coding_links
        self.code, self._first_spare = whole.code, whole.spare
        self._use(lead, relay, tuple(whole.sinks), len(whole.outputs), now)

    def _lags(self, terrain: Terrain, sinks: tuple[str, ...], rate: int, spare: int) -> bool:
        """Whether the code gives less than that, or leans on a link that should not be used."""
        if not (relay := self._feed.relay) or self._feed.sinks != {*sinks}:
            return True
        units = {*map(link_of, self.code)} if terrain.only_copies else self.code.keys()
        is_astray = bool(terrain.links) and not units <= terrain.links.keys()
        return is_astray or (relay.code.rate, self.spare) < (rate, spare)

    def _use(
        self, lead: Lead, relay: Relay, sinks: tuple[str, ...], links: int, now: float
    ) -> None:
        feed, number = self._feed, relay.code.number
        owed = not feed.relay and feed.main.owes_data
        feed.use(relay, sinks, now)
        self.id, self._told_spare = relay.id, self._first_spare
        shares = lead.chosen.shares if number == SEARCHED else 1
        installed = events.CodeInstalled(
            epoch=relay.epoch,
            code=number,
            rate=relay.code.rate,
            coding_links=self.coding_links,
            links=links,
            final=number >= SEARCHED,
            planned=lead.chosen.is_planned and number == SEARCHED,
            owed=owed,
            generations=lead.leader.generation if lead.leader else 0,
            seconds=now - lead.opened_at,
            spare=self._first_spare,
            round_trips=lead.round_trips,
            unit_bps=self.unit_bps,
            routing_rate=relay.code.rate / shares if lead.is_routing else None,
        )
        self._home.report(installed)
