"""Slow links, slow sinks and filled links, on real processes."""

import pytest

from launcher import InputError, Overlay
from tests.overlays import CALM, QUICK, received, run, write_network


def test_a_sick_link_is_set_aside_and_named(tmp_path):
    sick = "--link-rate", "2Mbit", "--mtu", "1500", "--fault", "start bottleneck z w 100kbit"
    result = run(tmp_path, "butterfly", "--bytes", "1M", *sick, *CALM, *QUICK)
    assert ("z", "w") in [(each["from"], each["to"]) for each in result["slow_links"]]
    assert ("z", "w") not in [(each["from"], each["to"]) for each in result["code"]]
    assert len({*received(tmp_path, result).values()}) == 1


def test_a_slow_sink_is_left_behind_and_gets_the_whole_file(tmp_path):
    fork = write_network(tmp_path, [["s", "a"], ["s", "b"]], ["a", "b"])
    slow = "--link-rate", "4Mbit", "--fault", "start bandwidth s b 500kbit"
    result = run(tmp_path, fork, "--bytes", "600k", "--mtu", "1500", *slow, *CALM, *QUICK)
    files = received(tmp_path, result)
    assert (result["left_behind"], files["a"]) == (["b"], files["b"])


def test_filled_links_carry_as_many_units_as_their_speeds_allow(tmp_path):
    ends = {("s", "a"): 6, ("a", "t"): 6, ("s", "b"): 2, ("b", "t"): 3}
    network = tmp_path / "two-paths.csv"
    rows = (f"{tail},{head},{mbit}Mbit\n" for (tail, head), mbit in ends.items())
    network.write_text("from,to,bandwidth\n" + "".join(rows))
    options = "--source", "s", "--sink", "t", "--speeds", "--fill", "--no-adapt", "--bytes", "500k"
    result = run(tmp_path, network, *options, *CALM, *QUICK)
    assert (result["rate"], result["unit_bps"]) == (4, 2e6)
    assert sorted(each["unit"] for each in result["code"] if each["to"] == "a") == [0, 1, 2]
    assert result["transmit"]["sinks"]["t"]["complete"]


def test_fill_is_refused_together_with_a_rate():
    with pytest.raises(InputError, match="--fill chooses the rate itself"):
        Overlay("butterfly", fill=True, rate=1)
