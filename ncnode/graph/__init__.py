"""Max-flow and cycle-free turns on unit links, in plain Python so that a node can run them."""

from ncnode.graph.flow import disjoint_paths, max_flow, max_flows
from ncnode.graph.links import Topology, has_node_cycle, has_turn_cycle, reachable, reached_links
from ncnode.graph.turns import choose_turns, prune_turns

__all__ = [
    "Topology",
    "choose_turns",
    "disjoint_paths",
    "has_node_cycle",
    "has_turn_cycle",
    "max_flow",
    "max_flows",
    "prune_turns",
    "reachable",
    "reached_links",
]
