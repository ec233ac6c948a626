"""The paper's first stage, among neighbours: a cheap subgraph by prices, and turns over it.

No sockets, no clock and no randomness. Each node has a Pricer, which knows only its own links. The
source's is a PricingLead, which hands out the tasks and learns nothing but sums. The outcome does
not depend on the order in which messages arrive.

    lead -> pricer -> prices, paths, turns, diffusion
"""

from ncnode.pricing.lead import Priced, PricingLead
from ncnode.pricing.pricer import Place, Pricer

__all__ = ["Place", "Priced", "Pricer", "PricingLead"]
