"""One relay's part in one epoch: links 0 and 1 come in, and 2 and 3 go out."""

from types import SimpleNamespace

import pytest

from ncnode.model.config import LinkConfig, NodeConfig
from ncnode.model.errors import ProtocolError
from ncnode.protocol.epoch import Epoch
from ncnode.wire.messages import Activity, Alarm, Assign, Echo, Open, Posting, Sighting

ALARM = Alarm(2, "r", "t", "down", 0.1)


@pytest.fixture
def sent():
    return []


@pytest.fixture
def epoch(sent):
    links = tuple(LinkConfig(link, "peer", None, outgoing=link > 1) for link in range(4))
    config = NodeConfig("r", ("r", 0), links)
    host = SimpleNamespace(
        config=config,
        links=SimpleNamespace(is_limited=lambda _: False),
        live_links=lambda: (2, 3),
        act_as_sink=bool,
        losses=tuple,
        held_codes=tuple,
        activity=Activity,
    )
    return Epoch(1, host, lambda link, message: sent.append((link, message)))


def test_it_answers_once_its_outputs_have_and_only_its_parent_hears_of_the_sinks(epoch, sent):
    epoch.handle(1, Open(False)), epoch.handle(0, Open(False))
    epoch.handle(2, Echo(True, ("t",), useful=True))
    assert sent == [(2, Open(False)), (3, Open(False))]
    epoch.handle(3, Echo(False))
    assert dict(sent[2:]) == {0: Echo(False, useful=True), 1: Echo(True, ("t",), useful=True)}


@pytest.mark.parametrize("latest", [(0, 1), (1, 0)])
def test_after_a_restart_the_answer_to_a_past_life_is_no_breach(epoch, sent, latest):
    epoch.handle(0, Open(False))
    for each in latest:
        epoch.handle(2, Echo(False, latest=each))
    epoch.handle(3, Echo(False))
    assert sent[2:] == [(0, Echo(True, latest=latest[0]))]


def test_one_alarm_an_epoch_takes_every_way_back(epoch, sent):
    epoch.raise_alarm(ALARM._replace(change="up"))
    epoch.handle(0, Open(False)), epoch.handle(1, Open(False))
    epoch.raise_alarm(ALARM)
    epoch.raise_alarm(ALARM._replace(link=3))
    epoch.handle(3, ALARM._replace(link=9))
    assert sent[2:] == [(0, ALARM), (1, ALARM)]


@pytest.mark.parametrize(
    ("story", "reason"),
    [
        ([(2, Echo(False))], "answers no Open"),
        ([(0, Open(False)), (2, Echo(False)), (2, Echo(False))], "answers no Open"),
        ([(0, Open(False, call=1))], "never opened"),
        ([(0, Open(False)), (0, Assign(()))], "out of turn"),
        (
            [
                (0, Open(True, assigned=True)),
                *((link, Echo(False)) for link in (2, 3)),
                (0, Assign((Posting("r", (1,), ((2, (1,)),)),))),
            ],
            "not live here",
        ),
    ],
)
def test_a_message_out_of_place_is_refused(epoch, story, reason):
    for link, message in story[:-1]:
        epoch.handle(link, message)
    with pytest.raises(ProtocolError, match=reason):
        epoch.handle(*story[-1])


def test_turns_are_passed_on_although_a_later_survey_has_overtaken_them(epoch, sent):
    epoch.handle(0, Open(True, assigned=True))
    epoch.handle(2, Echo(True, sightings=(Sighting("t", (2,), ()),)))
    epoch.handle(3, Echo(False))
    epoch.handle(1, Open(True, call=1))
    epoch.handle(0, turns := Assign((Posting("t", (2,), ()),)))
    assert sent[-1] == (2, turns)
