"""Reading a saved result, and checking it."""

import json
import re

import pytest

from launcher.network import load_network
from launcher.planning import check, solve
from launcher.planning.codes.code import describe_code, read_result
from ncnode.model.errors import InputError
from tests.launcher.planning.samples import network_of

BUTTERFLY = load_network("butterfly")


@pytest.fixture
def result():
    return solve(BUTTERFLY, method="minimal1", seed=1)


@pytest.fixture
def save(tmp_path):
    def write(content, encoding="utf-8"):
        text = content if isinstance(content, str) else json.dumps(content)
        (tmp_path / "result.json").write_text(text, encoding)
        return tmp_path / "result.json"

    return write


def coding_link(result):
    return next(link for link in result["code"] if link["inputs"][1:])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_result_reads_back_from_its_file_or_folder(result, save, encoding):
    path = save(result, encoding)
    saved = read_result(path, BUTTERFLY)
    assert describe_code(BUTTERFLY, saved.code) == result["code"]
    assert (saved.rate, saved.source, saved.sinks) == (2, "s", ("t1", "t2"))
    assert read_result(path.parent, BUTTERFLY) == saved


def test_a_legacy_encoding_is_named_as_the_cause(save):
    with pytest.raises(InputError, match="not UTF-8"):
        read_result(save('{"source": "Zürich"}', "cp1252"), BUTTERFLY)


def test_other_ids_are_matched_by_their_ends(result, save):
    expected = read_result(save(result), BUTTERFLY)
    for link in result["code"]:
        link |= {"id": 8 - link["id"], "inputs": [8 - feeder for feeder in link["inputs"]]}
    assert read_result(save(result), BUTTERFLY) == expected


def test_a_valid_code_has_full_flow_and_rank(result):
    del result["source"], result["sinks"]
    verdict = check("butterfly", result)
    assert (verdict["valid"], verdict["faults"], verdict["cycle_free"]) == (True, [], True)
    assert verdict["sinks"] == {sink: {"max_flow": 2, "rank": 2} for sink in ("t1", "t2")}


def test_both_measures_see_a_starved_sink(result):
    coding_link(result)["inputs"].pop()
    verdict = check("butterfly", result | {"coding_links": 0})
    assert not verdict["valid"]
    assert sorted(tuple(sink.values()) for sink in verdict["sinks"].values()) == [(1, 1), (2, 2)]


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        (lambda result: result.update(rate=10**9), "has max-flow 2 and rank 2|gets rate 2"),
        (lambda result: result.update(code=[]), "has max-flow 0 and rank 0|gets rate 0"),
        (lambda result: result.update(sinks=["t9"]), "no node 't9'"),
        (lambda result: result["code"].append(result["code"][0]), "same id"),
        (lambda result: result["code"].append(result["code"][0] | {"id": 99}), "more links from"),
        (lambda result: coding_link(result)["inputs"].append(0), "does not arrive at 'z'"),
        (lambda result: coding_link(result)["inputs"].append(-1), "does not arrive at 'z'"),
    ],
)
def test_a_code_that_does_not_fit_is_invalid_and_is_not_installed(result, save, damage, fault):
    damage(result)
    verdict = check(BUTTERFLY, result)
    assert not verdict["valid"]
    assert re.search(fault, verdict["faults"][0])
    with pytest.raises(InputError, match=fault):
        read_result(save(result), BUTTERFLY)


def test_a_false_count_is_a_fault(result):
    verdict = check(BUTTERFLY, result | {"coding_links": 0})
    assert verdict["faults"] == ["coding_links is 0, but the code has 1"]


def test_a_cycle_of_turns_is_valid_but_is_not_installed(save):
    pairs = [("s", "a"), ("s", "b"), ("a", "b"), ("b", "a")]
    network = network_of(pairs, ["a", "b"], 2)
    result = {"rate": 2, "code": describe_code(network, {0: (), 1: (), 2: (0, 3), 3: (1, 2)})}
    verdict = check(network, result)
    assert (verdict["valid"], verdict["cycle_free"]) == (True, False)
    with pytest.raises(InputError, match="form a cycle"):
        read_result(save(result), network)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: not JSON"),
        pytest.param("[" * 100_000, "not a result", id="deep"),
        ([], "not a result"),
        ({"format": 2}, "format 2 is newer"),
        ({"code": []}, "'rate' must be"),
        ({"code": [], "rate": float("inf")}, "'rate' must be"),
        ({"code": [], "rate": True}, "'rate' must be"),
        ({"code": [], "rate": 1, "sinks": "t1"}, "list of names"),
        ({"code": [{"id": [], "from": "s", "to": "x", "inputs": []}], "rate": 1}, "entry 1"),
        ({"code": [None], "rate": 1}, "entry 1"),
    ],
)
def test_a_broken_file_is_bad_input(save, content, message):
    path = save(content)
    for read in (lambda: read_result(path, BUTTERFLY)), (lambda: check(BUTTERFLY, path)):
        with pytest.raises(InputError, match=rf"result\.json.*{message}"):
            read()


def test_whole_numbers_may_be_written_with_a_point(result):
    assert check(BUTTERFLY, json.loads(json.dumps(result), parse_int=float))["valid"]
