from dataclasses import replace

import pytest

from launcher.control import wiring
from launcher.control.commands import bundled_scenarios, parse_command, parse_fault, read_scenario
from launcher.control.folder import file_names
from launcher.control.tuning import Tuning
from launcher.control.wiring import Wiring
from launcher.network import choose_multicast, load_network
from ncnode.model.errors import InputError
from ncnode.model.impairment import Impairment
from tests.overlays import write_network
from tests.support import ROOT

WIDE = choose_multicast(load_network("butterfly-wide"))
NO_TRACE = {"trace": None, "packed_trace": None}


@pytest.mark.parametrize(
    ("text", "links", "changes"),
    [
        ("down z w", (6, 7), {"down": True}),
        ("up w z", (6, 7), {"down": False}),
        ("down z w link=2", (7,), {"down": True}),
        ("down * * link=2", (7,), {"down": True}),
        ("loss x * 10%", (0, 2, 4), {"loss": 0.1}),
        ("loss s x 0", (0,), {"loss": 0}),
        ("delay s x 20ms jitter=0 # why", (0,), {"delay_s": 0.02, "jitter_s": 0}),
        ("bandwidth 's' \"x\" 2Mbit", (0,), {"bandwidth_bps": 2e6}),
        ("loss s x 5% burst=8 oneway", (0,), {"loss": 0.05, "burst": 8}),
        ("bottleneck s x 1Mbit queue=1s", (0,), {"bottleneck_bps": 1e6, "queue_s": 1} | NO_TRACE),
        ("bottleneck s x off", (0,), {"bottleneck_bps": None, "queue_s": 0.05} | NO_TRACE),
        ("delay s x OFF", (0,), {"delay_s": 0, "jitter_s": 0}),
        ("loss s x off", (0,), {"loss": 0, "burst": None}),
        ("corrupt s x off", (0,), {"corrupt": 0}),
        ("mtu w z 1200 oneway link=2", (7,), {"mtu_bytes": 1200}),
    ],
)
def test_link_commands(text, links, changes):
    command = parse_command(text, WIDE)
    assert (command.links, command.changes) == (links, changes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a moment"),
        ("down z w", "'down' is not a moment"),
        ("5 down z w", "'5' is not a moment"),
        ("sent=101% down z w", "from 0% to 100%"),
        ("gen=-1 down z w", "not a moment"),
        ("start", "no command was given"),
        ("start dwon z w", "did you mean 'down'"),
        ("start down z", "usage: down A B"),
        ("start down z w jitter=1ms", "usage: down A B"),
        ("start down z w link=1 link=2", "usage: down A B"),
        ("start down z ww", "did you mean 'w'"),
        ("start down s w", "no link joins 's' and 'w'"),
        ("start down z w link=3", "the count there is 2"),
        ("start down z w link=0", "must count from 1"),
        ("start delay z w 20", "not a time"),
        ("start delay z w 1min", "from 0 to 10s"),
        ("start loss z w 0.1", "not a percentage"),
        ("start bandwidth z w 2MB", "not a bit rate"),
        ("start loss z w 5% burst=0.5", "a burst must be from 1"),
        ("start loss z w 5% burst=nan", "a burst must be from 1"),
        ("start loss z w 5% burst=long", "not a number of datagrams"),
        ("start loss z w 5% queue=1s", "usage: loss A B"),
        ("start down z w oneway oneway", "usage: down A B"),
        ("start bottleneck z w 0", "1kbit or more"),
        ("start mtu z w 0", "an MTU must be from"),
        ("start restart s", "cannot restart"),
        ("start send /no/such/file", "No such file"),
        ("start kill 'z", "no closing quotation"),
    ],
)
def test_a_bad_fault_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_fault(text, WIDE)


def test_names_may_hold_spaces_commas_and_hashes(tmp_path):
    links = [["s", "São Paulo, BR"], ["São Paulo, BR", "a#2"]]
    multicast = choose_multicast(load_network(write_network(tmp_path, links, ["a#2"])))
    assert parse_command("down 'São Paulo, BR' a#2", multicast).links == (1,)


def test_a_command_changes_only_what_it_names():
    network = WIDE.network
    first = replace(network.links[0], impairment=Impairment(loss=0.01))
    multicast = replace(WIDE, network=replace(network, links=(first, *network.links[1:])))
    board = Wiring(multicast, Tuning(0, 1.0, link_rate_bps=8e6))

    def after(text):
        news = board.impair(parse_command(text, multicast))
        assert news["s"] == news["x"]
        return news["s"][0].changes()

    paced = {"bandwidth_bps": 8e6}
    assert after("delay s x 1s jitter=2s") == paced | {"loss": 0.01, "delay_s": 1, "jitter_s": 2}
    assert after("delay s x 0") == paced | {"loss": 0.01, "jitter_s": 2}
    assert after("up s x") == paced | {"loss": 0.01, "jitter_s": 2}
    assert after("clear s x") == paced


@pytest.mark.parametrize(
    ("texts", "at_tail", "at_head"),
    [
        (["down s x oneway"], {}, {"down": True}),
        (["down x s oneway"], {"down": True}, {}),
        (["down s x", "clear s * oneway"], {"down": True}, {}),
        (["loss * * 1% oneway"], {}, {"loss": 0.01}),
        (["bandwidth s x 1Mbit oneway"], {"bandwidth_bps": 1e6}, {"bandwidth_bps": 1e6}),
        (["bandwidth s x 0 oneway"], {}, {"bandwidth_bps": 0}),
        (["bandwidth x s 0 oneway"], {"bandwidth_bps": 0}, {}),
    ],
)
def test_a_one_way_fault_is_told_to_the_end_that_applies_it(texts, at_tail, at_head):
    board = Wiring(WIDE, Tuning(0, 1.0))
    *_, news = (board.impair(parse_command(text, WIDE)) for text in texts)
    assert (news["s"][0].changes(), news["x"][0].changes()) == (at_tail, at_head)


def test_nodes_start_behind_the_delays_of_the_start():
    faults = [parse_fault(text, WIDE) for text in ("start delay s x 1s", "start down s x")]
    addresses = dict.fromkeys(WIDE.network.nodes, ("", 0))
    config = Wiring(WIDE, Tuning(0, 1.0), faults).config("x", addresses)
    assert config.links[0].impairment == Impairment(delay_s=1)


def test_a_node_named_star_is_addressed_in_quotes(tmp_path):
    links = [["s", "*"], ["*", "t"], ["s", "t"]]
    multicast = choose_multicast(load_network(write_network(tmp_path, links, ["t"])))
    for text, meant in (("down '*' t", (1,)), (r"down \* t", (1,)), ("down * t", (1, 2))):
        command = parse_command(text, multicast)
        assert command.links == parse_command(command.text, multicast).links == meant
    assert parse_command("kill '*'", multicast).nodes == ("*",)
    assert parse_command("down '*' t1", WIDE).links == (4, 8)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_scenario_reads_the_same_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "story"
    path.write_bytes("# it's late\r\n\r\n 2.5s\tdown z w \r\ngen=20 kill z\r\n".encode(encoding))
    faults = read_scenario(path, WIDE)
    assert [(each.unit, each.at) for each in faults] == [("seconds", 2.5), ("gen", 20)]


@pytest.mark.parametrize(("line", "cause"), [("1s kill q", "no node 'q'"), ("format 2", "upgrade")])
def test_a_scenario_names_its_bad_line(tmp_path, line, cause):
    (tmp_path / "story").write_text(f"start down z w\n\n{line}\n")
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        read_scenario(tmp_path / "story", WIDE)


@pytest.mark.parametrize("name", bundled_scenarios())
def test_bundled_scenarios_read(name):
    story = (ROOT / f"topologies/{name}.scenario").read_text()
    network = story.partition("# ncnet run ")[2].split()[0]
    assert read_scenario(name, choose_multicast(load_network(network)))


def test_file_names_are_harmless_and_distinct():
    nodes = ["../x", "a/b", "a_b", "A_B", "..", ".", "", "São Paulo", "é" * 300, "é" * 301, "-rf"]
    names = file_names(nodes)
    assert len({name.casefold() for name in names.values()}) == len(nodes)
    assert names["a_b"] == "a_b"
    for name in names.values():
        assert "/" not in name and name[0] not in ".-" and len(name.encode()) < 200


def test_the_default_silence_allows_for_other_programs(monkeypatch):
    silences = []
    for running in (0, 1, 10**6):
        monkeypatch.setattr(wiring, "running_elsewhere", lambda running=running: running)
        silences.append(wiring.default_silence_s(WIDE.network))
    assert silences[0] < silences[1] < silences[2] == 4 * silences[0]


def test_a_bandwidth_that_is_turned_off_returns_to_the_link_rate():
    multicast = choose_multicast(load_network("butterfly"))
    wiring = Wiring(multicast, Tuning(1, 0.05, link_rate_bps=8e6))
    for amount, rate_bps in (("1Mbit", 1e6), ("off", 8e6)):
        told = wiring.impair(parse_command(f"bandwidth s x {amount}", multicast))
        assert told["s"][0].bandwidth_bps == rate_bps
