"""One more path for each mover, by Bellman and Ford's method among neighbours.

A path goes forward along links that its sink does not use yet, at their price. It may also go
backward along one that the sink does use, which gives that link up and refunds it. Taking the
cheapest such path R times over yields the cheapest R disjoint ones.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

from ncnode.model.errors import ProtocolError
from ncnode.pricing.messages import MOST_PRICE, Claim, Quote
from ncnode.pricing.prices import Tariff

_HOP = 1
_UNIT = 2**16
"""A quote counts prices in these, and hops in ones, so that of equal paths the shorter wins."""
_MOST_HOPS = 4096
"""A quote that has come further is going round a cycle, which only a false message can cause."""
_NO_LINK = -1


class Paths:
    """Which sinks use each of a node's links, and the cheapest ways here in the current search."""

    def __init__(self, peers: Mapping[int, str], tariffs: Mapping[int, Tariff]) -> None:
        self.users: dict[int, set[int]] = {link: set() for link in sorted(peers)}
        self._peers = peers
        self.movers: frozenset[int] = frozenset()
        self._tariffs = tariffs
        self._serial = 0
        self._is_source = False
        self._best: dict[int, tuple[int, int]] = {}
        """For each mover, the least price and the link that quoted it. The lower id wins a tie."""
        self._news: set[int] = set()
        self._heard: defaultdict[str, dict[int, int]] = defaultdict(dict)
        """What each neighbour has quoted. It has no use for a quote that is no lower."""

    def release(self, sinks: Iterable[int]) -> None:
        leaving = set(sinks)
        for users in self.users.values():
            users -= leaving

    def start(self, serial: int) -> None:
        """At the source, begin a search."""
        self._is_source = True
        self._serial, self._news = serial, set(self.movers)
        self._heard.clear()
        self._best = dict.fromkeys(self.movers, (0, _NO_LINK))

    def hear(self, link: int, quote: Quote) -> None:
        """Take a neighbour's quote. One with a later serial than the last begins a new search."""
        if len(quote.sinks) != len(quote.prices) or not self.movers.issuperset(quote.sinks):
            raise ProtocolError("a Quote that fits no search")
        if quote.serial < self._serial or (quote.serial > self._serial and self._is_source):
            raise ProtocolError("a Quote of another search")
        if any(price % _UNIT > _MOST_HOPS for price in quote.prices):
            raise ProtocolError("a Quote that has gone round a cycle")
        if quote.serial > self._serial:
            self._serial, self._best = quote.serial, {}
            self._heard.clear()
        self._heard[self._peers[link]].update(zip(quote.sinks, quote.prices, strict=True))
        tariff = self._tariffs.get(link)
        for sink, price in zip(quote.sinks, quote.prices, strict=True):
            # Only the tail knows what a link costs, so a refund is made on arrival.
            if tariff:
                price -= tariff.prices[sink] * _UNIT
            best = self._best.get(sink)
            if best is None or (price, link) < best:
                self._best[sink] = price, link
                if best is None or price < best[0]:
                    self._news.add(sink)

    def quotes(self) -> Iterator[tuple[int, Quote]]:
        """What the neighbours must be told of the prices that have fallen since the last call."""
        news, self._news = sorted(self._news & self._best.keys() & self.movers), set()
        for link, users in self.users.items() if news else ():
            tariff, heard = self._tariffs.get(link), self._heard[self._peers[link]]
            prices = {}
            for sink in news:
                price = self._best[sink][0] + _HOP
                if tariff and sink not in users:
                    price += tariff.prices[sink] * _UNIT
                    if price < heard.get(sink, MOST_PRICE):
                        prices[sink] = price
                elif not tariff and sink in users:
                    prices[sink] = price
            if prices:
                yield link, Quote(self._serial, tuple(prices), tuple(prices.values()))

    def is_quoted(self, sink: int, serial: int) -> bool:
        return serial == self._serial and sink in self._best

    def claim(self, link: int | None, sinks: Collection[int]) -> Iterator[tuple[int, Claim]]:
        """Pass claims on toward their best quotes. They came by `link`, or else begin here."""
        onward = defaultdict(list)
        for sink in sinks:
            # A path passes a node only once, so its quote here is spent.
            if (best := self._best.pop(sink, None)) is None:
                raise ProtocolError("a Claim that answers no Quote")
            onward[best[1]].append(sink)
        if link is not None:
            self.users[link].symmetric_difference_update(sinks)
        onward.pop(_NO_LINK, None)
        for link, claiming in onward.items():
            self.users[link].symmetric_difference_update(claiming)
            yield link, Claim(tuple(claiming))
