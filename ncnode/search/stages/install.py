"""From the trimmed best candidate to a code that every node holds."""

from collections.abc import Callable, Sequence
from itertools import chain, compress

from ncnode.graph.cables import strand
from ncnode.graph.units import link_of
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
    received = yield Wave(source.pilots(Kind.INSTALL, b"", FIELD.bits), 2)
    coding_links, two_way = map(int, total([each.detail for each in received], 2))
    exposed = 0
    if spare := source.rate - source.data_rate:
        vectors, exposed = yield from spread(source, used, vectors, not (coding_links or two_way))
    links = compress(source.links, used)
    outputs = {
        link: Output((), bytes(vector))
        for link, vector in zip(links, vectors.tolist(), strict=True)
    }
    code = LocalCode(SEARCHED, source.data_rate, outputs, (), spare)
    source.report(Installed(code, coding_links, use.links, exposed))


class Install(Handler):
    """Installs the kept draw before its last answer leaves.

    Its answers count the links that code, and those whose reverse is in use too.
    """

    def __init__(self, node: NodeState, draw: Draw, install: Callable[[LocalCode], None]) -> None:
        super().__init__(node)
        self.detail_size = 2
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
        outputs, cables = self._code.outputs, self.node.site.cables
        used = [link for link in junction.outputs if link in outputs]
        inputs = chain(self._code.decodes, *(each.inputs for each in outputs.values()))
        incoming = {link_of(strand(link, cables)) for link in inputs}
        coding = sum(len(outputs[link].inputs) > 1 for link in used)
        two_way = sum(link_of(strand(link, cables)) in incoming for link in used)
        own = self.fitness(detail=pack([coding, two_way]))
        return self.to_first(junction, self.merge([own, *received]))

    def end(self) -> None:
        self.node.code = self._code
        self._install(self._code)
