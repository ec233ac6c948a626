"""Annealing, guided by belief propagation over the sinks' paths."""

from ncnode.search.anneal.handler import Anneal
from ncnode.search.anneal.rounds import anneal, reroute
from ncnode.search.messages import Kind
from ncnode.search.strategy import Strategy

STRATEGY = Strategy(Kind.ANNEAL, anneal, Anneal, reroute=reroute)
