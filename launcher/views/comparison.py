"""What `ncnet compare` found, in plain lines."""

from collections.abc import Mapping
from typing import Any

from launcher.network.values import count_of
from ncnode.model.units import format_bit_rate


def comparison_lines(found: Mapping[str, Any]) -> list[str]:
    """The three rates, how far each is proven, and what coding gains."""
    coding, rate, bound = found["coding_rate"], found["routing_rate"], found["routing_bound"]
    rows = [
        ("Coding", coding, "the least max-flow to a sink"),
        ("Time-shared trees", rate, _proof(rate, bound)),
        ("Whole trees", found["tree_rate"], _proof(found["tree_rate"], found["tree_bound"])),
    ]
    least, most = (f"{coding / each - 1:.1%}" for each in (bound, rate))
    gain = "no rate" if rate == coding else most if least == most else f"{least} to {most}"
    unit_bps = found["unit_bps"]
    measure = f"units of {format_bit_rate(unit_bps)}" if unit_bps else "symbols a step"
    return [
        f"The highest rate to {count_of(len(found['sinks']), 'sink')}, in {measure}:",
        *(f"  {name:<18}{value:<9.6g}{remark}" for name, value, remark in rows),
        f"Coding gains {gain} over routing.",
    ]


def _proof(rate: float, bound: float) -> str:
    return "proven" if rate == bound else f"time ran out; no more than {bound:.6g} is possible"
