"""From the trimmed best candidate to a code that every node holds."""

from collections.abc import Callable, Sequence
from itertools import compress

from ncnode.model.errors import ProtocolError
from ncnode.model.site import SEARCHED, LocalCode, Output
from ncnode.search.messages import Fitness, Kind, Pilot
from ncnode.search.stages.draw import FIELD, Draw, find_draw
from ncnode.search.stages.spare import spread
from ncnode.search.stages.trim import Use
from ncnode.search.waves.handlers import Handler, pack
from ncnode.search.waves.programme import Installed, Programme, SourceState, Wave, total
from ncnode.search.waves.state import Junction, NodeState


def install(source: SourceState, use: Use) -> Programme[None]:
    """Draw coefficients, have every node install them, and report the source's own part."""
    used = use.loads > 0
    vectors = yield from find_draw(source, used)
    received = yield Wave(source.pilots(Kind.INSTALL, b"", FIELD.bits), 1)
    coding_links, exposed = int(total([each.detail for each in received], 1)[0]), 0
    if spare := source.rate - source.data_rate:
        vectors, exposed = yield from spread(source, used, vectors, coding_links > 0)
    links = compress(source.links, used)
    outputs = {
        link: Output((), bytes(vector))
        for link, vector in zip(links, vectors.tolist(), strict=True)
    }
    code = LocalCode(SEARCHED, source.data_rate, outputs, (), spare)
    source.report(Installed(code, coding_links, use.links, exposed))


class Install(Handler):
    """Counts the coding links, and installs the kept draw before its last answer leaves."""

    def __init__(self, node: NodeState, draw: Draw, install: Callable[[LocalCode], None]) -> None:
        super().__init__(node)
        self.detail_size = 1
        self._draw = draw
        self._install = install

    def begin(self, pilot: Pilot) -> None:
        node = self.node
        if self._draw.kept is None or pilot.rate != self._draw.rate or not node.needed:
            raise ProtocolError("an install with no draw to install")
        if node.site.is_sink and len(node.needed.decodes) != pilot.rate:
            raise ProtocolError("an install of a draw that this sink cannot decode")
        super().begin(pilot)
        rate = min(self.rate, node.data_rate)
        outputs, decodes = self._draw.outputs(), node.needed.decodes
        self._code = LocalCode(SEARCHED, rate, outputs, decodes, self.rate - rate)

    def backward(self, junction: Junction, received: Sequence[Fitness]) -> Sequence[Fitness]:
        used = filter(None, map(self._code.outputs.get, junction.outputs))
        own = self.fitness(detail=pack([sum(len(each.inputs) > 1 for each in used)]))
        return self.to_first(junction, self.merge([own, *received]))

    def end(self) -> None:
        self.node.code = self._code
        self._install(self._code)
