"""A code in lines of text."""

from collections.abc import Iterator

from launcher.explain.letters import listed, symbol_names
from launcher.explain.reading import Reading
from launcher.network.values import count_of, some_of
from ncnode.model.errors import printable

_MOST_SINKS_NAMED = 3
_BRIEF_LINES, _BRIEF_WIDTH = 6, 98


def symbols_of_a_step(rate: int) -> str:
    names = symbol_names(rate)
    return listed(names) if rate <= 4 else f"{names[0]} to {names[-1]}"


def headline(reading: Reading) -> str:
    coding = count_of(len(reading.coding_links), "coding link")
    return f"Rate {reading.rate} with {coding} of {len(reading.code)} in use"


def coding_line(reading: Reading, link: int) -> str:
    """A coding link, with its inputs and what it makes of them."""
    names = reading.link_names
    made = f" into {reading.tree_of[link].definition}" if link in reading.tree_of else ""
    return f"{names[link]} combines {listed([names[each] for each in reading.code[link]])}{made}"


def why_it_codes(reading: Reading, link: int) -> str:
    """Say which sinks would fall short if a coding link copied. Empty if that is not known."""
    starved = reading.starved_by_copying.get(link)
    if not starved:
        return ""

    def name(feeder: int) -> str:
        tree = reading.tree_of.get(feeder)
        return tree.label if tree else reading.link_names[feeder]

    if harmless := [feeder for feeder, sinks in starved.items() if not sinks]:
        return f"It need not code: a copy of {name(harmless[0])} would serve every sink."

    def lack(feeder: int) -> str:
        if reading.spare:
            return "with too few paths"
        if reading.rate == 2 and sorted(map(name, starved)) == ["a", "b"]:
            return "without b" if name(feeder) == "a" else "without a"
        return "short"

    cases = [
        f"{name(feeder)} would leave {printable(some_of(sinks, _MOST_SINKS_NAMED))} {lack(feeder)}"
        for feeder, sinks in starved.items()
    ]
    return f"It has room for one symbol. Copying {'; copying '.join(cases)}."


def tree_lines(reading: Reading) -> list[str]:
    """A line for each combination, with the links that carry it."""
    width, names = max((len(tree.label) for tree in reading.trees), default=0), reading.link_names
    return [
        f"{tree.definition:{width}}  on {', '.join(names[link] for link in tree.links)}"
        for tree in reading.trees
    ]


def brief_lines(reading: Reading) -> list[str]:
    """At most six lines: the first coding links, and in a small code what each link carries."""
    lines = [coding_line(reading, link) for link in reading.coding_links]
    trees = tree_lines(reading)
    if len(lines + trees) <= _BRIEF_LINES and all(len(line) <= _BRIEF_WIDTH for line in trees):
        lines += trees
    elif lines[_BRIEF_LINES - 1 :]:
        lines[_BRIEF_LINES - 2 :] = [f"and {len(lines) - _BRIEF_LINES + 2:,} more coding links"]
    if trees and trees[0] not in lines:
        lines.append("ncnet show NETWORK --code FOLDER tells what each link carries")
    return [f"  {line}" for line in lines]


def explanation(reading: Reading) -> Iterator[str]:
    """The full explanation of a code."""
    if not reading.code:
        yield "No code is installed."
        return
    yield headline(reading)
    for link in reading.coding_links:
        yield f"  {coding_line(reading, link)}"
        if why := why_it_codes(reading, link):
            yield f"    {why}"
    if not reading.trees:
        return
    yield f"Each step, {printable(reading.source)} sends {symbols_of_a_step(reading.rate)}:"
    yield from (f"  {line}" for line in tree_lines(reading))
    for sink in reading.sinks:
        links, rank, solution, _ = reading.decoding(sink)
        yield f"{printable(sink)} has rank {rank} of {reading.rate}:"
        for place, link in enumerate(links, 1):
            tail = printable(reading.ends[link][0])
            yield f"  r{place} = {reading.tree_of[link].label}, from {tail}"
        if solution:
            yield f"  so {', '.join(solution)}"
    if any(tree.symbol is None for tree in reading.trees):
        yield "Sums are in GF(2^8), where + is XOR, so a + a = 0."
