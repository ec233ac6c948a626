"""Annealing, guided by belief propagation over the sinks' paths."""

from ncnode.search.anneal.rounds import Anneal, anneal
from ncnode.search.messages import Kind
from ncnode.search.strategy import Strategy

STRATEGY = Strategy(Kind.ANNEAL, anneal, Anneal)
