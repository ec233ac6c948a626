"""Results in plain lines, for the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

from launcher.explain.lines import coding_line
from launcher.explain.reading import Reading
from launcher.network.values import count_of
from ncnode.model.errors import printable
from ncnode.model.units import format_bit_rate


def code_lines(result: Mapping[str, Any]) -> list[str]:
    """A line for each coding link, naming its inputs. There are none if every link copies."""
    reading = Reading.of(result)
    return [coding_line(reading, link) for link in reading.coding_links]


def solution_lines(result: Mapping[str, Any]) -> list[str]:
    """What `ncnet solve` found, and how good that is known to be."""
    found = count_of(result["coding_links"], "coding link")
    if result["minimize"] == "nodes":
        found += f" at {count_of(result['cost'], 'node')}"
    elif result["minimize"] == "cost":
        found += f" of cost {result['cost']:.10g}"
    effort = f", {count_of(result['generations'], 'generation')}" if "generations" in result else ""
    spare = f" and spare {result['spare']}" if result.get("spare") else ""
    lines = [
        f"Rate {result['rate']}{spare} to {count_of(len(result['sinks']), 'sink')} with {found} "
        f"({result['method']}, seed {result['seed']}{effort})",
        *(f"  {line}" for line in code_lines(result)),
    ]
    if unit_bps := result["unit_bps"]:
        goodput = format_bit_rate(result["rate"] * unit_bps)
        lines.append(f"A unit is {format_bit_rate(unit_bps)}, so every sink gets {goodput}.")
    if spare:
        lines.append(
            f"Every sink keeps the rate with any {count_of(result['spare'], 'unit link')} gone. "
            f"The code uses {count_of(len(result['code']), 'link')}, "
            f"of cost {result['used_cost']:.10g}."
        )
    if result["link_cost"] is not None:
        lines.append(f"The subgraph's links cost {result['link_cost']:.10g}.")
    return lines + _proof_lines(result)


def _proof_lines(result: Mapping[str, Any]) -> list[str]:
    scope = result.get("bound_for", "all turns").replace("permitted", "the permitted")
    if result["link_cost"] is not None:
        scope += " of the subgraph"
    if result["optimal"] or result.get("lower_bound") == result["cost"]:
        return [f"Proven optimal over {scope}."]
    if "lower_bound" in result:
        return [
            f"Not proven optimal: the lower bound over {scope} is {result['lower_bound']:.10g}."
        ]
    return []


def table_lines(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """Rows that share their keys, under a header: text to the left and numbers to the right."""
    columns = []
    for key, first in rows[0].items():
        cells = [key, *(_cell(row[key]) for row in rows)]
        justify = str.ljust if isinstance(first, str) else str.rjust
        columns.append([justify(cell, max(map(len, cells))) for cell in cells])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]


def _cell(value: object) -> str:
    return f"{value:.2f}" if isinstance(value, float) else printable(str(value))
