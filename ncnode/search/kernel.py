"""The arithmetic that a node does in every generation, on whichever kernel this machine has."""

from ncnode.search.numpy_kernel import weigh

__all__ = ["weigh"]
