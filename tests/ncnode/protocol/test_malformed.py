"""An authentic message that makes no sense is refused and counted. It never stops a node."""

import pytest

from ncnode.model.errors import ProtocolError
from ncnode.pricing.messages import Depth, Quote, Task
from ncnode.protocol.node import Node
from ncnode.search.messages import Fitness, Optimize, Pilot
from ncnode.wire.codec import decode, encode
from ncnode.wire.envelope import unwrap, wrap
from ncnode.wire.messages import Alarm, Echo, Open, Stopgap
from tests.fuzzer.campaign import run_campaign
from tests.overlays import kinds, payload, world


@pytest.mark.parametrize(
    ("message", "field"),
    [
        (Task(7), "Task.action"),
        (Echo(False, latest=2**32), "Echo.latest"),
        (Echo(False, call=-1), "Echo.call"),
        (Depth(2**64 - 1), "Depth.depth"),
        (Stopgap(3, 2, ()), "Stopgap.code"),
        (Stopgap(1, 0, ()), "Stopgap.rate"),
        (Quote(1, (0,), (2**63,)), "Quote.prices"),
        (Alarm(1, "a", "b", "down", float("nan")), "Alarm.silent_s"),
        (Optimize(2, (("seed", "[" * 2000),)), "Optimize.options"),
        (Pilot(0, 0, 17, 2, -1, b"", b""), "Pilot.field_bits"),
    ],
)
def test_the_codec_names_the_field_that_is_beyond_its_limits(message, field):
    with pytest.raises(ProtocolError, match=f"{field} is out of range"):
        decode(encode(message))


def forge_once(sim, name, kind, change):
    """Give a node a changed copy in place of the first message of `kind` that `change` picks."""
    node, forged = sim.emulator(name).node, []

    def on_message(link, encoded, now):
        epoch, unit, message = unwrap(encoded)
        if type(message) is kind and not forged and (false := change(message)):
            forged.append(false)
            return Node.on_message(node, link, wrap(epoch, unit, false), now)
        return Node.on_message(node, link, encoded, now)

    node.on_message = on_message


@pytest.mark.parametrize(
    ("name", "kind", "change"),
    [
        ("z", Quote, lambda quote: quote._replace(prices=(*quote.prices, 1))),
        ("z", Quote, lambda quote: quote.serial == 5 and quote._replace(serial=2)),
        ("z", Quote, lambda quote: quote._replace(serial=quote.serial + 1000)),
        ("z", Task, lambda task: task.movers and task._replace(movers=())),
        ("z", Task, lambda task: task._replace(action=9)),
        ("s", Echo, lambda echo: echo._replace(latest=2**32)),
        ("s", Echo, lambda echo: Open(False, call=1, oldest=9)),
        ("s", Fitness, lambda fitness: fitness._replace(detail=b"\1")),
    ],
)
def test_the_overlay_counts_a_refusal_and_then_delivers(name, kind, change):
    sim = world()
    forge_once(sim, name, kind, change)
    sim.optimize(subgraph="priced", generations=3)
    assert sim.wait(60)
    sim.send(data := payload(5000))
    assert sim.wait(60)
    assert sim.files == {"t1": [data], "t2": [data]}
    assert kinds(sim.events, "message_refused")
    drops = [sim.emulator(each).status()["drops"] for each in sim.multicast.network.nodes]
    assert sum(each.get("malformed", 0) for each in drops)


def test_forged_messages_crash_and_hang_no_node():
    tally = run_campaign(15_000)
    assert not tally.failures, "\n".join(tally.failures.values())
    assert 500 < tally.refused < tally.forged - 500, "many are dropped, and many are acted on"
