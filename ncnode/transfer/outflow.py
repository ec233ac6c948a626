"""A code's symbols on their way into a node's outgoing links."""

from collections import deque

from ncnode.graph.units import link_of
from ncnode.link.links import Links
from ncnode.model.site import LocalCode
from ncnode.wire.messages import Send, Symbols


class Outflow:
    """Without a spare, the sinks wait for every link, so the source's window bounds its queue.

    With one, they go on without a slow link. Its symbols then wait here, not in the link, so that
    those which no sink needs any longer can be dropped.
    """

    def __init__(self, code: LocalCode, links: Links, send: Send) -> None:
        self.waiting: dict[int, deque[Symbols]] = {}
        self._code = code
        self._links = links
        self._send = send

    @property
    def has_room(self) -> bool:
        """Whether the links would take more. As many as the code can spare may be full."""
        full = sum(not self._takes_more(link) for link in self._code.outputs)
        return full <= self._code.spare

    def put(self, link: int, symbols: Symbols) -> None:
        if not self._code.spare or self._takes_more(link):
            self._send(link, symbols)
            return
        queue = self.waiting.setdefault(link, deque())
        while queue and queue[0].batch < symbols.settled:
            queue.popleft()
        queue.append(symbols)

    def poll(self) -> None:
        """Hand on what the links now have room for."""
        for link, queue in list(self.waiting.items()):
            while queue and self._links.has_room(link_of(link)):
                self._send(link, queue.popleft())
            if not queue:
                del self.waiting[link]

    def _takes_more(self, link: int) -> bool:
        return link not in self.waiting and self._links.has_room(link_of(link))
