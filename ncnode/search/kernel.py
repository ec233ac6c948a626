"""The arithmetic that a node does in every generation, on whichever kernel this machine has."""

from ncnode.search.numpy_kernel import demand, offer, weigh

__all__ = ["demand", "offer", "weigh"]
