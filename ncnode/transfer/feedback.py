"""The sinks' reports on their way back to the source, at one node of one code."""

from collections.abc import Iterable

from ncnode.model.site import LocalCode
from ncnode.wire.messages import Holding, Progress, Send


class Feedback:
    """Passes each sink's latest report on once.

    The links that first brought each node the Offer form a tree, which is enough for a code that
    needs all of its links anyway. Under a spare, reports go back on every link that brought it.
    """

    def __init__(self, code: LocalCode, transfer: int, send: Send) -> None:
        self._code = code
        self._transfer = transfer
        self._send = send
        self._upstream: list[int] = []
        self._latest: dict[str, Holding] = {}
        self._news: dict[str, Holding] = {}

    def add_upstream(self, link: int) -> None:
        """Learn that the Offer has come on `link`."""
        if link not in self._upstream and (self._code.spare or not self._upstream):
            self._upstream.append(link)
            if self._latest:
                self._send(link, self._progress(self._latest.values()))

    def hear(self, holdings: Iterable[Holding]) -> None:
        for holding in holdings:
            known = self._latest.get(holding.sink)
            if not known or holding.serial > known.serial:
                self._latest[holding.sink] = self._news[holding.sink] = holding

    def take_news(self) -> list[Holding]:
        """The reports that have been heard since the last call."""
        news, self._news = self._news, {}
        return list(news.values())

    def pass_on(self) -> None:
        """Send the news upstream. At the source it stays here, until `take_news` is called."""
        if self._news and self._upstream:
            progress = self._progress(self.take_news())
            for link in self._upstream:
                self._send(link, progress)

    def _progress(self, holdings: Iterable[Holding]) -> Progress:
        return Progress(self._code.number, self._transfer, tuple(holdings))
