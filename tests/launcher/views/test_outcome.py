import json
from pathlib import Path

from launcher.views.outcome import describe_outcome, summary_lines
from tests.launcher.explain.samples import butterfly
from tests.support import ROOT

STORED = json.loads((ROOT / "tests/stored/v1/run/result.json").read_text())


def test_the_summary_of_a_small_code_says_what_each_link_carries():
    assert summary_lines(STORED | butterfly(), Path("out"))[:5] == [
        "Rate 2 with 1 coding link of 9 in use",
        "  z -> w combines x -> z and y -> z into a + b",
        "  a      on s -> x, x -> z, x -> t1",
        "  b      on s -> y, y -> z, y -> t2",
        "  a + b  on z -> w, w -> t1, w -> t2",
    ]


def test_the_longest_summary_fits_a_terminal_and_names_the_sink_that_fell_short():
    sinks = {f"t{n}": {"file": None, "complete": n != 57} for n in range(100)}
    transfer = STORED["transmit"] | {"sinks": sinks}
    repair = {"cause": "z -> w down", "stall_seconds": 0.1, "rate": 2, "coding_links": 50}
    code = butterfly()["code"]
    result = STORED | {
        "code": code + [code[6] | {"id": n} for n in range(9, 58)],
        "transmit": transfer,
        "transfers": [transfer] * 30,
        "repairs": [repair] * 30,
        "virtual": True,
        "spare": 0,
        "spare_wanted": 1,
    }
    lines = summary_lines(result, Path("out"))
    # The lines for the report and the trace, and a prompt, must fit too.
    assert len(lines) + 3 <= 24
    assert lines[0] == "Rate 2 with 50 coding links of 58 in use"
    assert "  t57  INCOMPLETE" in lines
    facts = dict(describe_outcome(result))
    assert "unprotected" in facts["Spare"] and "Virtual run" in facts
    assert facts["Transfer"].endswith("INCOMPLETE at t57")
