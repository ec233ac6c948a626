import json
from xml.etree import ElementTree

import pytest

from launcher.cli import main
from tests.ncnode.graph.cases import RING
from tests.support import ROOT, ncnet

STORED = ROOT / "tests/stored/v1/run"


@pytest.fixture
def run(capsys):
    def call(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        return capsys.readouterr()

    return call


@pytest.fixture
def ring(tmp_path):
    path = tmp_path / "ring.txt"
    path.write_text("".join(f"{tail} {head}\n" for tail, head in RING))
    return path


def test_the_butterfly(run):
    assert run("show", "butterfly").out.splitlines() == [
        "butterfly: 7 nodes, 9 unit links, acyclic",
        "source: s",
        "rate: 2",
        "sinks:",
        "  t1  max-flow 2",
        "  t2  max-flow 2",
    ]


def test_a_stored_runs_code_is_told_and_drawn(run, tmp_path):
    told = run("show", "butterfly", "--code", STORED, "--picture", tmp_path / "code.svg").out
    assert "z -> w combines x -> z and y -> z into" in told and "t2 has rank 2 of 2" in told
    assert "coding link" in set(ElementTree.parse(tmp_path / "code.svg").getroot().itertext())


def test_each_bundled_network_and_scenario_is_listed_with_what_it_is(run):
    listed = json.loads(run("list", "--json").out)
    names = [*listed["networks"], *listed["scenarios"]]
    files = [*ROOT.glob("topologies/*.toml"), *ROOT.glob("topologies/*.scenario")]
    assert sorted(names) == sorted(file.stem for file in files)
    assert all(
        each["about"] for kind in ("networks", "scenarios") for each in listed[kind].values()
    )
    assert listed["scenarios"]["lose-a-lane"]["network"] == "butterfly-wide"
    rows = {line.split()[0]: line.split()[1:] for line in run("list").out.splitlines() if line}
    assert set(rows) == {"Network", "Scenario", *names}
    assert rows["butterfly"][:4] == ["7", "9", "2", "2"]


def test_json_needs_no_ends_and_notes_go_to_standard_error(run, ring):
    printed = run("show", ring, "--json")
    facts = json.loads(printed.out)
    assert (facts["nodes"], facts["links"], facts["cyclic"], facts["rate"]) == (9, 12, True, None)
    assert printed.err.startswith("note: Read each row one way")


def test_a_rate_that_needs_a_cycle_is_pointed_out(run, ring):
    printed = run("show", ring, "--source", "s", "--sink", "t1", "--sink", "t2")
    assert "rate: 2, but turns with no cycle were found only for rate 1" in printed.out


def test_the_seed_that_was_drawn_is_reported_and_repeats(run, ring):
    first = run("show", ring, "--random-sinks", 2)
    seed = first.err.split("Seed ")[1].split()[0]
    assert run("show", ring, "--random-sinks", 2, "--seed", seed) == first


@pytest.mark.parametrize(
    "arguments",
    [
        ["missing.gml"],
        ["butterfly", "--rate", 3],
        ["butterfly", "--seed", -1],
        ["butterfly", "--seed", 2**63],
        ["butterfly", "--picture", "b.bmp"],
        ["butterfly", "--code", "no/such/folder"],
        ["either-or", "--code", STORED],
        ["butterfly", "--code", STORED, "--rate", 1],
        ["butterfly", "--picture", "no/such/folder/b.svg"],
    ],
)
def test_bad_input_is_one_line(run, arguments):
    printed = run("show", *arguments, status=2)
    assert (printed.out, printed.err.count("\n")) == ("", 1)


def test_names_are_plain_text_on_the_terminal_and_in_pictures(run, tmp_path):
    names = ["$\\frac$", "<script>&", "\x1b[31m", "東京"]
    path = tmp_path / "n.toml"
    path.write_text(f"links = {json.dumps([['s', name] for name in names])}")
    arguments = ["show", path, "--random-sinks", 4, "--picture"]
    assert "\x1b" not in run(*arguments, tmp_path / "n.SVG").out
    texts = set(ElementTree.parse(tmp_path / "n.SVG").getroot().itertext())
    assert {"$\\frac$", "<script>&", "\\x1b[31m", "東京"} <= texts
    for kind, start in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        run(*arguments, tmp_path / f"n.{kind}")
        assert (tmp_path / f"n.{kind}").read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "nodes", "links"),
    [
        (["random"], 50, 112),
        (["complete", "--nodes", 6], 6, 15),
        (["cascade", "--copies", 3, "--wide"], 19, 30),
        (["combination", "--relays", 4, "--rate", 2], 14, 20),
    ],
)
def test_a_generated_file_is_readable_and_says_how_to_make_it_again(
    run, tmp_path, arguments, nodes, links
):
    text = run("generate", *arguments).out
    assert run(*text.splitlines()[0].split()[2:]).out == text
    (tmp_path / "n.toml").write_text(text)
    facts = json.loads(run("show", tmp_path / "n.toml", "--json").out)
    assert (facts["nodes"], facts["links"]) == (nodes, links)


def test_a_network_can_come_through_a_pipe():
    text = ncnet("generate", "cascade").stdout
    assert json.loads(ncnet("show", "/dev/stdin", "--json", input=text).stdout)["links"] == 63
