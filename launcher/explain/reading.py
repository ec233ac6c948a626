"""What a code does: what each link carries, how each sink decodes, and why a link codes."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, count, pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from launcher.explain.letters import MOST_LETTERS, formula, plain_symbol, symbol_names
from launcher.planning.codes.vectors import Vector
from ncnode.field import gf
from ncnode.graph import Topology, disjoint_paths, max_flows
from ncnode.graph.units import link_of, unit_of
from ncnode.model.errors import printable
from ncnode.model.site import Code

_LONGEST_LABEL = 9
_LONGEST_NOTE = 34
_MOST_EXPLAINED_TURNS = 300
"""Each turn into a coding link costs a max-flow to every sink whose paths it would cut."""


class Tree(NamedTuple):
    """The links that carry one and the same combination of the source's symbols."""

    label: str
    """The formula, or a name such as m1 if that is too long to stand on a link."""
    formula: str
    symbol: int | None
    """Which of the source's symbols it is, unless it is a mixture."""
    colour: int | None
    """Counts the trees that begin at the source, plain symbols first. None if a link makes it."""
    links: tuple[int, ...]

    @property
    def definition(self) -> str:
        return self.label if self.label == self.formula else f"{self.label} = {self.formula}"


class Decoding(NamedTuple):
    """A sink's equations. What arrives on its links is called r1, r2 and so on."""

    links: tuple[int, ...]
    rank: int
    solution: tuple[str, ...]
    """Such as `b = r1 + r2`. Empty if the rank is short, or the rate too high for letters."""
    recovered: str = ""
    """What does not arrive plain, as in `b = a + (a + b)`, if that is short enough for a label."""


@dataclass(frozen=True)
class Reading:
    """A code with its vectors. Where a result has none, the links lie in no tree."""

    ends: Topology
    code: Code
    vectors: Mapping[int, Vector]
    rate: int
    sinks: Sequence[str]
    spare: int = 0

    @classmethod
    def of(cls, result: Mapping[str, Any]) -> Self:
        """That of a result which this program has made."""
        entries = {entry["id"]: entry for entry in result["code"]}
        return cls(
            {link: (entry["from"], entry["to"]) for link, entry in entries.items()},
            {link: tuple(entry["inputs"]) for link, entry in entries.items()},
            {link: tuple(entry["vector"]) for link, entry in entries.items() if "vector" in entry},
            result.get("rate", 0),
            result.get("sinks", ()),
            result.get("spare", 0),
        )

    @cached_property
    def source(self) -> str:
        return next((self.ends[link][0] for link, inputs in self.code.items() if not inputs), "")

    @cached_property
    def coding_links(self) -> list[int]:
        return [link for link, inputs in self.code.items() if len(inputs) > 1]

    @cached_property
    def trees(self) -> list[Tree]:
        """Those of the plain symbols in their order, and then those of the mixtures."""
        carriers = defaultdict(list)
        for link in self._downstream():
            if link in self.vectors:
                carriers[self.vectors[link]].append(link)
        plain = sorted((each for each in carriers if sum(each) == 1), reverse=True)
        sent = [vector for link, vector in self.vectors.items() if not self.code[link]]
        colours = {vector: vector.index(1) for vector in plain}
        for vector in sent:
            colours.setdefault(vector, next(n for n in count() if n not in colours.values()))
        trees, names = [], (f"m{number}" for number in count(1))
        for vector in dict.fromkeys([*colours, *carriers]):
            text, links = formula(vector), tuple(carriers[vector])
            label = text if len(text) <= _LONGEST_LABEL else next(names)
            trees.append(Tree(label, text, plain_symbol(vector), colours.get(vector), links))
        return trees

    @cached_property
    def tree_of(self) -> dict[int, Tree]:
        return {link: tree for tree in self.trees for link in tree.links}

    @cached_property
    def link_names(self) -> dict[int, str]:
        """`a -> b`. Where the code has several from a to b, the link's id or its unit follows."""
        whole = Counter({link_of(link): self.ends[link] for link in self.code}.values())
        divided = {link_of(link) for link in self.code if unit_of(link)}
        names = {}
        for link in self.code:
            marks = [f"id {link_of(link)}"] * (whole[self.ends[link]] > 1)
            marks += [f"unit {unit_of(link)}"] * (link_of(link) in divided)
            suffix = f" ({', '.join(marks)})" if marks else ""
            names[link] = printable(" -> ".join(self.ends[link])) + suffix
        return names

    def _downstream(self) -> list[int]:
        """The links, depth first from the source, so that a list of them reads as paths."""
        onward = defaultdict(list)
        for link, inputs in self.code.items():
            onward[inputs[0] if inputs else None].append(link)
        ordered, waiting = [], onward[None][::-1]
        while waiting:
            ordered.append(waiting.pop())
            waiting += reversed(onward[ordered[-1]])
        # No path from the source reaches a cycle that feeds itself.
        return list(dict.fromkeys([*ordered, *self.code]))

    def decoding(self, sink: str) -> Decoding:
        """What `sink` receives, and how it gets the source's symbols back."""
        links = tuple(link for link in self.vectors if self.ends[link][1] == sink)
        if not links:
            return Decoding((), 0, ())
        matrix = np.array([self.vectors[link] for link in links], np.uint16)
        # Candidate n of this batch is the first n + 1 rows, so the ranks show which rows are news.
        prefixes = np.arange(len(links))[:, None]
        ranks = gf(8).rank([row * (prefixes >= place) for place, row in enumerate(matrix)])
        if ranks[-1] < self.rate or self.rate > MOST_LETTERS:
            return Decoding(links, int(ranks[-1]), ())
        independent = np.diff(ranks, prepend=0).nonzero()[0]
        received = [f"r{place + 1}" for place in independent]
        labels = [self.tree_of[links[place]].label for place in independent]
        terms = [label if label.isalpha() else f"({label})" for label in labels]
        inverse = gf(8).invert(matrix[independent]).tolist()
        rows = dict(zip(symbol_names(self.rate), inverse, strict=True))
        solution = tuple(f"{name} = {formula(row, received)}" for name, row in rows.items())
        note = ", ".join(
            f"{x} = {formula(row, terms)}" for x, row in rows.items() if x not in labels
        )
        return Decoding(links, self.rate, solution, note if len(note) <= _LONGEST_NOTE else "")

    @cached_property
    def starved_by_copying(self) -> dict[int, dict[int, list[str]]]:
        """For each coding link and each input, the sinks that fall short if it copies that one.

        The rest of the code stays as it is. If very many links code, only the first are covered.
        """
        ends, source, needed = self.ends, self.source, self.rate + self.spare
        turns = accumulate(len(self.code[link]) for link in self.coding_links)
        covered = self.coding_links[: sum(total <= _MOST_EXPLAINED_TURNS for total in turns)]
        paths = disjoint_paths(ends, self.code, source, self.sinks, needed) if covered else {}
        feeders = {
            sink: {link: feeder for path in own for feeder, link in pairwise(path)}
            for sink, own in paths.items()
            if len(own) == needed
        }

        def starved(link: int, feeder: int) -> list[str]:
            at_risk = [sink for sink in feeders if feeders[sink].get(link, feeder) != feeder]
            code = {**self.code, link: (feeder,)}
            flows = max_flows(ends, source, at_risk, turns=code, limit=needed) if at_risk else {}
            return [sink for sink, flow in flows.items() if flow < needed]

        return {link: {each: starved(link, each) for each in self.code[link]} for link in covered}
