"""The source: runs the programme of an epoch, one wave at a time."""

from collections.abc import Callable

from ncnode.model.site import Site
from ncnode.search.anneal import anneal
from ncnode.search.census import measure
from ncnode.search.ga import evolve
from ncnode.search.install import install
from ncnode.search.messages import Fitness, Optimize, WaveMessage
from ncnode.search.settings import SearchSettings
from ncnode.search.steps import Answer
from ncnode.search.sweep import sweep
from ncnode.search.waves import Improved, Installed, Programme, Source, Wave


def _programme(source: Source, interim: bool) -> Programme[None]:
    census = yield from measure(source)
    number = 1
    if census.blocks and source.settings.search != "none":
        if interim:
            yield from install(source, number, final=False)
            number += 1
        yield from evolve(source) if source.settings.search == "ga" else anneal(source, census)
        if source.settings.sweep:
            yield from sweep(source)
    yield from install(source, number, final=True)


class Leader:
    """The source's part in the waves of one epoch. A wave leaves only when its owner asks.

    With `interim`, a code that codes everywhere is installed before the search begins, unless
    there is nothing to search. The final code is the same either way.
    """

    def __init__(
        self,
        site: Site,
        settings: SearchSettings,
        rate: int,
        send: Callable[[int, WaveMessage], None],
        report: Callable[[Improved | Installed], None],
        interim: bool,
    ) -> None:
        if rate < 1 or not site.turns:
            raise ValueError("a search needs a rate and a link out of the source")
        self._send = send
        self._signal: Optimize | None = Optimize.of(settings, rate)
        self._source = Source(site, settings, rate, report)
        self._programme = _programme(self._source, interim)
        self._wave: Wave | None = next(self._programme)
        self._awaited: set[int] = set()
        self._reports: dict[int, Fitness] = {}
        self.generation = 0
        """Search waves launched so far."""

    @property
    def ready(self) -> bool:
        """Whether no wave is in flight, and there is more to do."""
        return self._wave is not None and not self._awaited

    @property
    def done(self) -> bool:
        return self._wave is None

    @property
    def awaited(self) -> int:
        """How many reports the wave in flight still lacks."""
        return len(self._awaited)

    def advance(self) -> None:
        """Launch the next wave."""
        if self._wave is None or self._awaited:
            raise RuntimeError("the leader is not ready")
        links = self._source.links
        self._awaited = set(links)
        self.generation = self._source.generation
        signal, self._signal = self._signal, None
        for link, pilot in zip(links, self._wave.pilots, strict=True):
            if signal is not None:
                self._send(link, signal)
            self._send(link, pilot)

    def handle(self, link: int, message: WaveMessage) -> None:
        """Take a report. Raises ValueError if it makes no sense.

        Raises RunError if GF(2^8) proves too small for the network; the leader is then done.
        """
        if self._wave is None or link not in self._awaited or not isinstance(message, Fitness):
            raise ValueError(f"a message out of place on link {link}")
        Answer(self._wave.pilots[0], self._wave.detail_size).check(message)
        if message.costs and not message.cost_array().min() >= 0:
            raise ValueError("a cost that is negative or not a number")
        self._reports[link] = message
        self._awaited.remove(link)
        if not self._awaited:
            self._resume()

    def _resume(self) -> None:
        try:
            self._wave = self._programme.send([self._reports[link] for link in self._source.links])
        except StopIteration:
            self._wave = None
        except Exception:
            self._wave = None
            raise
