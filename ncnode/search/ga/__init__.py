"""The paper's distributed genetic algorithm."""

from ncnode.search.ga.breed import Breed, evolve
from ncnode.search.messages import Kind
from ncnode.search.strategy import Strategy

STRATEGY = Strategy(Kind.GA, evolve, Breed)
