"""The source: runs the programme of an epoch, one wave at a time."""

from collections.abc import Callable

from ncnode.model.errors import ProtocolError
from ncnode.model.site import Site
from ncnode.search.messages import ELEMENT_BYTES, Fitness, Kind, Optimize, WaveMessage
from ncnode.search.settings import SearchSettings
from ncnode.search.stages.census import measure
from ncnode.search.stages.install import install
from ncnode.search.stages.sweep import sweep
from ncnode.search.stages.trim import economise, trim
from ncnode.search.strategy import failure_of, find_strategy
from ncnode.search.waves.handlers import check_fitness
from ncnode.search.waves.programme import Improved, Installed, Programme, SourceState, Wave

_NO_LINK = -1


def _programme(source: SourceState) -> Programme[None]:
    census = yield from measure(source)
    strategy = find_strategy(source.settings.search) if census.blocks else None
    try:
        if strategy:
            yield from strategy.lead(source, census)
        if strategy and source.settings.sweep:
            yield from sweep(source)
            used = yield from economise(source, census, strategy.reroute)
        else:
            used = yield from trim(source)
    except (Exception, SystemExit) as error:
        if strategy and strategy.kind == Kind.GUEST:
            raise failure_of(source.settings.search, error) from error
        raise
    yield from install(source, used)


class Leader:
    """The source's part in the waves of one epoch. A wave leaves only when its owner asks."""

    def __init__(
        self,
        site: Site,
        settings: SearchSettings,
        rate: int,
        send: Callable[[int, WaveMessage], None],
        report: Callable[[Improved | Installed], None],
    ) -> None:
        if rate < 1 or not site.turns:
            raise ValueError("a search needs a rate and a link out of the source")
        self._send = send
        self._optimize: Optimize | None = Optimize.of(settings, rate)
        self._source = SourceState(site, settings, rate, report)
        self._programme = _programme(self._source)
        self._wave: Wave | None = next(self._programme)
        self._awaited: set[int] = set()
        self._fitnesses: dict[int, Fitness] = {}
        self.generation = 0
        """Search waves launched so far."""
        self.round_trips = 0
        """Waves of all kinds launched so far."""

    @property
    def ready(self) -> bool:
        """Whether no wave is in flight, and there is more to do."""
        return self._wave is not None and not self._awaited

    @property
    def done(self) -> bool:
        return self._wave is None

    @property
    def awaited(self) -> int:
        """On how many links the wave in flight has yet to come back."""
        return len(self._awaited)

    def advance(self) -> None:
        """Launch the next wave."""
        if self._wave is None or self._awaited:
            raise RuntimeError("the leader is not ready")
        links = self._source.links
        self._awaited = set(links)
        self.round_trips += 1
        self.generation = self._source.generation
        optimize, self._optimize = self._optimize, None
        for link, pilot in zip(links, self._wave.pilots, strict=True):
            if optimize is not None:
                self._send(link, optimize)
            self._send(link, pilot)

    def handle(self, link: int, message: WaveMessage) -> None:
        """Take a fitness. Raises ProtocolError if it makes no sense.

        Raises RunError if a user's own search fails, or if GF(2^8) proves too small for the
        network. The leader is then done.
        """
        if self._wave is None or link not in self._awaited or not isinstance(message, Fitness):
            raise ProtocolError(f"a message out of place on link {link}")
        pilot = self._wave.pilots[0]
        candidates = len(pilot.vectors) // (ELEMENT_BYTES * pilot.rate)
        check_fitness(link, message, pilot[:4], candidates, self._wave.detail_size)
        if message.costs and not message.cost_array().min() >= 0:
            raise ProtocolError("a cost that is negative or not a number")
        self._fitnesses[link] = message
        self._awaited.remove(link)
        if not self._awaited:
            self._resume()

    def _resume(self) -> None:
        try:
            wave = self._programme.send([self._fitnesses[link] for link in self._source.links])
            if not isinstance(wave, Wave):
                self._programme.throw(TypeError("write `yield from` for each wave, not `yield`"))
        except StopIteration:
            self._wave = None
        except ProtocolError:
            # The wave then never comes back, so the watchdog opens another epoch.
            self._awaited = {_NO_LINK}
            raise
        except Exception:
            self._wave = None
            raise
        else:
            self._wave = wave
