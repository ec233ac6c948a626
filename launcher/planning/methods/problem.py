"""`Problem`: a multicast as a search sees it, with a test of many candidates at once."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from launcher.network import link_ends
from launcher.network.values import count_of
from launcher.planning.instance import Instance, prepare, read_arguments
from launcher.planning.methods.evaluators import (
    AlgebraicEvaluator,
    FlowEvaluator,
    Genome,
    Objective,
)
from ncnode.field import gf
from ncnode.graph import max_flows, prune_turns
from ncnode.model.errors import InputError
from ncnode.model.site import Code
from ncnode.search.waves.blocks import Genes, Reals

CODED = -1


class Block(NamedTuple):
    """A link that has a choice of inputs. Links go by their ids, as in a result's `code`."""

    link: int
    inputs: tuple[int, ...]


class Problem:
    """The choice of a code for one multicast, for a search of your own.

    A candidate has one integer for each of `blocks`: k copies `inputs[k]`, and -1 codes them all.
    The keywords are those of `solve`: source, sinks, rate, random_sinks, spare, minimize,
    field_bits, generations, population, both_ways and format.
    """

    blocks: tuple[Block, ...]
    rng: np.random.Generator
    """For your search to draw from. It follows from the seed."""
    generations: int
    population: int
    """These two are the effort that was asked for. Nothing holds your search to them."""
    ceiling: float
    """The cost of coding in every block, which always carries the rate."""
    history: list[list[float]]
    """Each time that `evaluate` met a lower cost: how often it had been called, and that cost."""
    batches: int
    """How often `evaluate` has been called."""

    def __init__(
        self, network: Any, *, seed: int | None = None, subgraph: str | None = None, **keywords: Any
    ) -> None:
        multicast, settings = read_arguments(network, seed, keywords, ("seed", "subgraph"))
        self._set_up(prepare(multicast, settings, subgraph), "algebraic")

    @classmethod
    def of(cls, instance: Instance, evaluator: str = "algebraic") -> Self:
        """The problem of an instance that `solve` has prepared."""
        problem = cls.__new__(cls)
        problem._set_up(instance, evaluator)
        return problem

    def _set_up(self, instance: Instance, evaluator: str) -> None:
        multicast, settings = instance.multicast, instance.settings
        self.instance = instance
        self.genome = genome = Genome(instance.turns)
        self.blocks = tuple(Block(link, instance.turns[link]) for link in genome.links)
        self.generations, self.population = settings.generations, settings.population
        # With separate streams, both evaluators see the same candidates until one of them errs.
        self.rng, pilot_rng = np.random.default_rng(settings.seed).spawn(2)
        self._test = (
            FlowEvaluator(multicast, genome)
            if evaluator == "maxflow"
            else AlgebraicEvaluator(multicast, genome, gf(settings.field_bits), pilot_rng)
        )
        self._objective = Objective(multicast, genome, settings.minimize)
        self.history, self.batches = [], 0
        self._best = np.ones(genome.blocks.turns, np.bool_)
        self._least = math.inf
        self.ceiling = float(self._objective(self._best[None])[0])

    def __repr__(self) -> str:
        multicast, settings = self.instance.multicast, self.instance.settings
        return (
            f"<Problem {multicast.network.name}: rate {multicast.rate - settings.spare} to "
            f"{count_of(len(multicast.sinks), 'sink')}, {count_of(len(self.blocks), 'block')}, "
            f"minimize {settings.minimize}>"
        )

    def evaluate(self, candidates: ArrayLike) -> Reals:
        """The cost of each row of `candidates`, or infinity where a sink would starve.

        The test is by random coefficients. It may refuse a good candidate, about once in some
        thousands, and never passes a bad one.
        """
        return self.evaluate_turns(self._genes(candidates, dimensions=2))

    def evaluate_turns(self, population: Genes) -> Reals:
        """`evaluate`, for rows that switch each input of each block on or off, as the GA's do."""
        self.batches += 1
        if not len(population):
            return np.zeros(0)
        costs = np.where(self._test.feasible(population), self._objective(population), np.inf)
        if costs.min() < self._least:
            self._best, self._least = population[costs.argmin()].copy(), float(costs.min())
            self.history.append([self.batches, self._least])
        return costs

    def result(self, candidate: ArrayLike | None = None) -> dict[str, Any]:
        """What `solve` returns, for `candidate`, or else for the best that has been evaluated.

        Only the links that lead to no sink are left out. If a sink starves, `notes` say so.
        """
        code = self.code(candidate)
        result = self.instance.result(code, "own", **self.effort())
        if fault := self.shortfall(code):
            result |= {"optimal": False, "notes": [*result["notes"], f"The {fault}."]}
        return result

    def code(self, candidate: ArrayLike | None = None) -> Code:
        """The links of `result` with their inputs, by id."""
        multicast = self.instance.multicast
        genes = self._best if candidate is None else self._genes(candidate, dimensions=1)
        turns = self.genome.active_turns(genes)
        return prune_turns(link_ends(multicast.network), turns, multicast.source, multicast.sinks)

    def effort(self) -> dict[str, Any]:
        """The keys of a result that tell how the search went."""
        return {"generations": self.batches, "history": [list(gain) for gain in self.history]}

    def shortfall(self, code: Code) -> str | None:
        """Which sink `code` starves, if any, by max-flow."""
        multicast = self.instance.multicast
        links, rate = link_ends(multicast.network), multicast.rate
        flows = max_flows(links, multicast.source, multicast.sinks, turns=code, limit=rate)
        sink = min(flows, key=flows.__getitem__)
        fault = f"candidate brings sink {sink!r} rate {flows[sink]}, not {rate}"
        return fault if flows[sink] < rate else None

    def _genes(self, candidates: ArrayLike, dimensions: int) -> Genes:
        blocks = self.genome.blocks
        choices = _choices(candidates, dimensions, blocks.sizes).repeat(blocks.sizes, axis=-1)
        genes: Genes = (choices == blocks.place) | (choices == CODED)
        return genes


def _choices(candidates: ArrayLike, dimensions: int, sizes: NDArray[np.int64]) -> NDArray[Any]:
    """`candidates` as an array, if they are whole numbers in the right shape and range."""
    shape = f"[n, {len(sizes)}]" if dimensions == 2 else f"[{len(sizes)}]"
    rule = f"expected integers of shape {shape}, one for each block"
    try:
        choices = np.asarray(candidates)
    except ValueError:
        raise InputError(f"{rule}, not rows of different lengths") from None
    if choices.ndim != dimensions or choices.shape[-1] != len(sizes):
        raise InputError(f"{rule}, not shape {list(choices.shape)}")
    if choices.size and choices.dtype.kind not in "iu":
        raise InputError(f"{rule}, not values of type {choices.dtype}")
    if (wrong := (choices < CODED) | (choices >= sizes)).any():
        place = np.argwhere(wrong)[0]
        raise InputError(
            f"block {place[-1]} takes -1 to {sizes[place[-1]] - 1}, not {choices[tuple(place)]}"
        )
    return choices
