"""One roll call at one node: Open floods the live links, and Echo adds up what the nodes say.

The link that brings a node its first Open is its *parent*, and the node answers there for its
whole subtree. The parent links form a tree, which depends on timing. The sums do not.
"""

from collections.abc import Callable, Iterable

from ncnode.model.errors import ProtocolError
from ncnode.wire.messages import Activity, Echo, LinkReading, Open, Send


class RollCall:
    """Make it at the first Open, `start` it, and give it the rest with `join` and `take`."""

    def __init__(
        self, opening: Open, parent: int | None, own: Echo, send: Send, end: Callable[[Echo], None]
    ) -> None:
        """`own` is this node's share of the answer. `end` gets the sum once that is sent."""
        self.opening = opening
        self.inputs = [] if parent is None else [parent]
        self.echoes: dict[int, Echo] = {}
        self._parent = parent
        self._own = own
        self._send = send
        self._end = end
        self._awaited: set[int] = set()
        self._is_measuring = opening.gauging.is_asked
        self._useful = False
        # If the nodes form no cycle, every Open can wait for its answer until this node knows
        # whether it leads to a sink. Around a cycle, such answers would wait for each other.
        self._is_patient = not (opening.call or opening.assigned)

    def add_readings(self, readings: tuple[LinkReading, ...]) -> None:
        """Complete this node's sighting, in a survey that measures the links."""
        sightings = tuple(each._replace(readings=readings) for each in self._own.sightings)
        self._own, self._is_measuring = self._own._replace(sightings=sightings), False
        self._answer_if_complete()

    def start(self, outputs: Iterable[int]) -> None:
        self._awaited.update(outputs)
        for link in sorted(self._awaited):
            self._send(link, self.opening)
        self._answer_if_complete()

    def join(self, link: int) -> None:
        """Take an Open that is not the first."""
        self.inputs.append(link)
        if not (self._is_patient and (self._awaited or self._is_measuring)):
            self._answer_briefly(link)

    def take(self, link: int, echo: Echo) -> None:
        if link in self.echoes and (echo.latest or self.echoes[link].latest):
            return  # This node has restarted, and one answer was to its past life's Open.
        if link not in self._awaited:
            raise ProtocolError("an Echo that answers no Open")
        self._awaited.remove(link)
        self.echoes[link] = echo
        self._answer_if_complete()

    def _answer_briefly(self, link: int) -> None:
        self._send(link, Echo(False, call=self.opening.call, useful=self._useful))

    def _answer_if_complete(self) -> None:
        if self._awaited or self._is_measuring:
            return
        total = _add([self._own, *self.echoes.values()])
        self._useful = total.useful
        for link in reversed(self.inputs):
            if link == self._parent:
                self._send(link, total)
            elif self._is_patient:
                self._answer_briefly(link)
        self._end(total)


def _add(echoes: list[Echo]) -> Echo:
    activities = [echo.activity for echo in echoes]
    return Echo(
        child=True,
        sinks=tuple(sink for echo in echoes for sink in echo.sinks),
        sightings=tuple(sighting for echo in echoes for sighting in echo.sightings),
        call=echoes[0].call,
        useful=any(echo.useful for echo in echoes),
        latest=max(echo.latest for echo in echoes),
        losses=tuple(loss for echo in echoes for loss in echo.losses),
        activity=Activity(
            control=sum(each.control for each in activities),
            data=sum(each.data for each in activities),
            busy=any(each.busy for each in activities),
            refusal=max(each.refusal for each in activities),
        ),
    )
