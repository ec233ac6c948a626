"""One node of the overlay. Programs use the `launcher` package.

Nothing here is public, but for what a search from another package needs of `ncnode.search`.
"""

__version__ = "0.1.0"

__all__ = ["__version__"]
